"""The problem, its distributions and its samplers."""
