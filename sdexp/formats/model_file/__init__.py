"""Model files: a YAML description of what is random in an LP or MPS core."""

from sdexp.formats.model_file.reader import read_model

__all__ = ["read_model"]
