"""The LP and MPS formats, each of which holds one deterministic program."""

from sdexp.formats.lp_mps.extensive_writer import write_extensive
from sdexp.formats.lp_mps.lp_reader import read_lp
from sdexp.formats.lp_mps.mps_reader import read_mps

__all__ = ["read_lp", "read_mps", "write_extensive"]
