# The L-shaped method, exact over a finite distribution.
name: lshaped
cuts: regularised  # or single, multi
max_iterations: 5000
max_scenarios: 200000
