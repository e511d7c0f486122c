"""What an integration is asked for and what it gives, and the way between that and a table."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array


class Failure(IntEnum):
    NONE = 0
    UNDEFINED = 1  # a rate or an initial value is not a number
    BLOWS_UP = 2
    TOO_MANY_STEPS = 3
    CHATTERS = 4  # a switch goes back and forth without the time advancing


class Trajectories(NamedTuple):
    """L initial-value problems, and Q distinct times at which their states are wanted."""

    leaves: Array  # (L, active parameters and conditions)
    start: Array  # (L,): the initial time
    owner: Array  # (Q,), ascending: the trajectory; each has at least one
    elapsed: Array  # (Q,), ascending within a trajectory

    @property
    def bounds(self) -> Array:
        """(L + 1,): where the times of each trajectory begin."""
        return np.searchsorted(self.owner, np.arange(len(self.leaves) + 1))

    def take(self, rows: Array) -> tuple[Trajectories, Array]:
        """Some of them, and where their times were."""
        bounds = self.bounds
        times, owner = ranges(bounds[rows], bounds[rows + 1])
        return Trajectories(self.leaves[rows], self.start[rows], owner, self.elapsed[times]), times


class Integration(NamedTuple):
    states: Array  # (Q, m, 1 or 1 + q): each state, then its sensitivities; NaN beyond a failure
    failure: Array  # (L,)
    reached: Array  # (L,): the time that had elapsed at a failure
    last: Array  # (L, m): the states then


def empty_integration(wanted: Trajectories, shape: tuple[int, ...]) -> Integration:
    count = len(wanted.leaves)
    states = np.full((len(wanted.owner), *shape), np.nan)
    return Integration(states, np.zeros(count, int), np.zeros(count), np.zeros((count, shape[0])))


def sorted_pairs(major: Array, minor: Array) -> Array:
    """Keys that sort by `major` and then by `minor`, as numpy's complex numbers do."""
    keys = major.astype(np.complex128)
    keys.imag = minor
    return keys


def ranges(first: Array, last: Array) -> tuple[Array, Array]:
    """The numbers of all the half-open ranges in turn, and for each which range it is in."""
    lengths = last - first
    which = np.repeat(np.arange(len(first)), lengths)
    return np.arange(len(which)) + (last - np.cumsum(lengths))[which], which


def numbered(columns: list[Array]) -> Array:
    """A number from 0 up for each combination of values, in columns of one shape."""
    number = np.zeros(columns[0].size, dtype=np.intp)
    for column in columns:
        distinct, index = np.unique(column.ravel(), return_inverse=True)
        number = np.unique(number * len(distinct) + index, return_inverse=True)[1]
    return number.reshape(columns[0].shape)


class CaseLayout(NamedTuple):
    """How the cases of B problems lie on trajectories."""

    problem: Array  # (L,)
    case: Array  # (L,): one that lies on the trajectory
    owner: Array  # (Q,)
    time: Array  # (Q,)
    position: Array  # (B, n): of each case among the Q times


def layout_of(number: Array, time: Array, problems: int) -> CaseLayout:
    """From each case's trajectory and time, (1, n) if the problems share them, or (B, n)."""
    number, time = np.broadcast_arrays(number, time)
    rows, cases = time.shape
    lanes = number + (number.max() + 1) * np.arange(rows)[:, None]
    _, firsts, lanes = np.unique(lanes.ravel(), return_index=True, return_inverse=True)
    keys, position = np.unique(sorted_pairs(lanes, time.ravel()), return_inverse=True)
    owner, position = keys.real.astype(np.intp), position.reshape(rows, cases)
    if rows == problems:
        return CaseLayout(firsts // cases, firsts % cases, owner, keys.imag, position)
    copies = np.arange(problems)[:, None]
    return CaseLayout(
        np.repeat(copies, len(firsts)),
        np.tile(firsts, problems),
        (owner + len(firsts) * copies).ravel(),
        np.tile(keys.imag, problems),
        position + len(keys) * copies,
    )
