"""The interior-point method for *master problems*, with many groups of cuts or a quadratic term.

`method.py` states it. For a general LP, such as an extensive form, see `engines/barrier/`.
"""
