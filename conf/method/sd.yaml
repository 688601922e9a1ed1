# Stochastic decomposition.
name: sd
sampler: null  # mc, lhs or sobol; null chooses by method and protocol
batch: null  # outcomes drawn for each master solve; null chooses by protocol
min_samples: 0
max_samples: 200000
