"""A run from end to end. `run.py` shows it whole, and each phase has a file of its name."""
