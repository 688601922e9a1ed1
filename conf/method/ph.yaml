# Progressive hedging.
name: ph
sampler: null  # mc, lhs or sobol; null chooses by method and protocol
sample_size: 200
max_iterations: 300
