"""SMPS: a core file in MPS, a time file that gives the stages, and a stoch file that says what is random."""

from sdexp.formats.smps.library import load_library
from sdexp.formats.smps.reader import read_smps
from sdexp.formats.smps.writer import write_smps

__all__ = ["load_library", "read_smps", "write_smps"]
