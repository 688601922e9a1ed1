"""The network engine: a primal network simplex method with real data, any arc bounds, and warm starts.

`incidence` recognises a network, `engine` is its face, and `arrays` states the LP. `batch` takes an outcome
through `start`, `pivoting` and `solution`, which work on a `tree`.
"""
