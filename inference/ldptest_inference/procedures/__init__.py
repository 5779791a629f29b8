"""Procedures: pure functions from a study and its closed rounds to the next round or a result.

A stored study names its procedure, and `ldptest verify` runs that procedure again. So a released
procedure never changes: a better one gets a new name, and `auto` moves to it.
"""
