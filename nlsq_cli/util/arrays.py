"""Names for numpy types, the rounding unit, and lengths that are safe from overflow."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = np.ndarray  # numpy.typing is slow to import

EPSILON = sys.float_info.epsilon


def euclidean_norms(vectors: Array, axis: int) -> Array:
    """Lengths along an axis, whose squares need not be representable."""
    return np.hypot.reduce(vectors, axis=axis, initial=0.0)
