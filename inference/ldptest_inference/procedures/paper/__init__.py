"""The procedures of Kent, Berrett and Yu, by the section of their paper.

4.1, 4.2   categorical   Unary encoding; the truncated bit
5.1, 5.2   series        The hypercube test; the first and second interactive procedures
5.2, 5.3   continuous    The combined test; the adaptive tests
5          tuning        The formulas for the radius and the truncation levels
5.2, 5.3   bonferroni    How their sub-tests are combined
"""
