"""CSV and xlsx files, as people save them."""

from sdexp.formats.tables.decision import read_decision

__all__ = ["read_decision"]
