"""A hash of a problem's numbers that is the same on every machine.

Checkpoints store it, so what is hashed, and in which order, is part of their format.
"""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sdexp.model.distributions import Block, Discrete

# The last bits of a computed quantile differ between machines, so this many of a float's 52 are rounded
# away. About ten digits remain.
_ROUNDED_BITS = 18
# A continuous law is known by its quantiles at these levels.
_QUANTILE_LEVELS = np.linspace(0.001, 0.999, 32)


class Fingerprint:
    """A SHA-256 of a heading and then of arrays, each with its shape."""

    def __init__(self, heading: str) -> None:
        self._digest = hashlib.sha256(heading.encode())

    def add(self, *arrays: ArrayLike) -> None:
        """Hash each array's shape and its rounded entries."""
        for array in arrays:
            numbers = np.array(array, dtype="<f8").ravel() + 0.0  # adding zero turns −0 into 0
            half = 1 << (_ROUNDED_BITS - 1)
            rounded = (numbers.view("<u8") + half) >> _ROUNDED_BITS
            self._digest.update(f"{np.shape(array)}".encode() + rounded.tobytes())

    def add_matrix(self, matrix: sparse.csr_array) -> None:
        """Hash a matrix that has sorted indices, and no repeated or zero entries."""
        self.add(matrix.indptr, matrix.indices, matrix.data)

    def add_block(self, block: Block) -> None:
        """Hash a discrete block's outcomes, or a continuous block's quantiles."""
        if isinstance(block, Discrete):
            self.add(block.values, block.probabilities)
        else:
            self.add(block.transform(_QUANTILE_LEVELS))

    def text(self) -> str:
        """The hash of all that was added, as 64 hexadecimal digits."""
        return self._digest.hexdigest()
