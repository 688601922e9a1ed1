# Robust stochastic approximation.
name: sa
sampler: null  # mc, lhs or sobol; null chooses by method and protocol
iterations: 4000
batch: 8
