"""The version of sdexp, apart from `__init__` so that any part may import it."""

__version__ = "0.1.0"
