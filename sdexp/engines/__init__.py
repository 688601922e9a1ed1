"""Recourse LPs and master problems: the only code that touches a solver or Numba."""
