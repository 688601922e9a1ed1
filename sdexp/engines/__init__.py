"""Recourse LPs and master problems: the only code that touches a solver or Numba.

For the second stage, start at `recourse`. It chooses among four engines: `network`, `simplex`, `sparse`
and `highs_recourse`. For the first stage, `master` solves SD's proximal QP, and `interior` the multi-cut one.
Compiled code is made by the decorators of `compiled`.
"""
