"""PRIOR: the laws that a parameter may be given."""

from __future__ import annotations

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array


class Law(StrEnum):
    NORMAL = "normal"  # mean, sd
    LOGNORMAL = "lognormal"  # mean and sd of the logarithm
    UNIFORM = "uniform"  # low, high


class Prior(NamedTuple):
    law: Law
    first: float
    second: float

    @property
    def support(self) -> tuple[float, float]:
        if self.law is Law.UNIFORM:
            return self.first, self.second
        return (0.0 if self.law is Law.LOGNORMAL else -math.inf), math.inf

    @property
    def median(self) -> float:
        if self.law is Law.UNIFORM:
            return self.first / 2 + self.second / 2
        return math.exp(self.first) if self.law is Law.LOGNORMAL else self.first

    def log_density(self, values: Array) -> Array:
        """Within its support, and but for a constant."""
        if self.law is Law.UNIFORM:
            return np.zeros(values.shape)
        if self.law is Law.NORMAL:
            return -np.square((values - self.first) / self.second) / 2
        logarithms = np.log(values)
        density: Array = -np.square((logarithms - self.first) / self.second) / 2 - logarithms
        return density

    def root_information(self, values: Array) -> Array:
        """One over the distance across which it changes much, near these values."""
        if self.law is Law.UNIFORM:
            return np.zeros(values.shape)
        return 1 / (self.second * (values if self.law is Law.LOGNORMAL else np.ones(values.shape)))
