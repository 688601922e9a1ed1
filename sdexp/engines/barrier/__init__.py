"""The interior-point method for *general LPs* whose factors stay sparse, as many extensive forms' do.

Start at `solve.py`. Master problems have their own in `engines/interior/`, with which this shares only the
ratio test. That one follows a weighted path, and its quadratic term needs one length for the primal and the
dual step; so the two differ in their start, their centring, their steps and their stopping rules.
"""
