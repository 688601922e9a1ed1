"""A run from end to end: replications, then the decision, then its validation."""
