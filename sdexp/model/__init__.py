"""The problem, its distribution and samplers, and its rewritings. Nothing here calls a solver."""
