"""Seeded random numbers that are the same under every version of numpy.

numpy's generators promise no such thing, and are slow to import. This is SplitMix64 (Steele, Lea
and Flood, 2014), whose n-th number depends on n alone and so can be drawn an array at a time.
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.util.arrays import Array

_GOLDEN = 0x9E3779B97F4A7C15


def _mix(state: Array) -> Array:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed: Array = state ^ (state >> np.uint64(31))
    return mixed


class Draws:
    def __init__(self, seed: int) -> None:
        self._origin = _mix(np.array([seed % 2**64], dtype=np.uint64))
        self._drawn = 0

    def uniform(self, *shape: int) -> Array:
        """Numbers strictly between 0 and 1."""
        count = math.prod(shape)
        positions = np.arange(self._drawn + 1, self._drawn + count + 1, dtype=np.uint64)
        self._drawn += count
        bits = _mix(self._origin + positions * np.uint64(_GOLDEN)) >> np.uint64(12)
        numbers: Array = (bits.astype(np.float64) + 0.5) * 2.0**-52
        return numbers.reshape(shape)

    def integers(self, below: int, *shape: int) -> Array:
        return (self.uniform(*shape) * below).astype(np.intp)

    def normal(self, *shape: int) -> Array:
        radius, turn = self.uniform(2, *shape)
        numbers: Array = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
        return numbers

    def log_uniform(self, count: int, low: float, high: float) -> Array:
        """Numbers whose logarithms are uniform."""
        return low * (high / low) ** self.uniform(count)

    def mixture(self, chance: float, first: Array | float, second: Array) -> Array:
        """Each entry from `first` with this chance, and otherwise from `second`."""
        return np.where(self.uniform(len(second)) < chance, first, second)
