"""Recourse LPs and master problems: the only code that touches a solver or Numba.

For a second stage's LPs, start at `recourse`, which runs `network`, `simplex`, `sparse` or `highs`, as
`choice` says. `period` does the same for one of many periods. `qp` and `interior` solve masters, and
`barrier` large extensive forms. Compiled code is made by the decorators of `compiled`.
"""
