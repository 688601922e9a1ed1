"""Reading and writing problems and decisions."""

from sdexp.formats.decision import read_decision
from sdexp.formats.export import write_extensive
from sdexp.formats.library import load_library
from sdexp.formats.model_file import read_model
from sdexp.formats.smps import read_smps
from sdexp.formats.smps_writer import write_smps

__all__ = ["load_library", "read_decision", "read_model", "read_smps", "write_extensive", "write_smps"]
