"""Reading and writing problems and decisions."""

from sdexp.formats.smps import read_smps

__all__ = ["read_smps"]
