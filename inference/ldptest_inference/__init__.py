"""The statistics, with no I/O: procedures, permutation tests, estimates and the result.

Internal: `ldptest` exports what is stable.
"""

__all__: list[str] = []
