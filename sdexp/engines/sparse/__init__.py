"""The sparse simplex engine, for long second stages and for those with a random matrix or bounds.

`engine` is its face, and `arrays` states the LP. `batch` takes an outcome through `folding`, `dual` and
`primal`. Those work on a `basis`, which `factors` decomposes and `triangles` solves with.
"""
