"""Instance families. Each is a function of keyword arguments that returns a `Problem`."""

from sdexp.generators.classification import svm
from sdexp.generators.examples import diamond, pgp
from sdexp.generators.flexibility import chaining
from sdexp.generators.substitution import baa
from sdexp.generators.supply_chain import scft
from sdexp.generators.telephone import ssn
from sdexp.generators.transshipment import retail

__all__ = ["baa", "chaining", "diamond", "pgp", "retail", "scft", "ssn", "svm"]
