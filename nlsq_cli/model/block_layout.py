"""Which parameters of a joint model belong to which group.

A case depends on the q parameters of its own group and on the s shared ones, so the Jacobian is
block-angular. Any matrix with that pattern is held compressed, in q + s columns: the first q mean,
in each row, the own parameters of that row's group (Curtis, Powell and Reid, 1974).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array

GROUP_VARIABLE = "(group)"  # holds the number of each case's group; no column has such a name


class BlockLayout(NamedTuple):
    own: Array  # (G, q): the index of each group's copy of each unshared parameter
    shared: Array  # (s,)

    @property
    def width(self) -> int:
        """The columns of a compressed matrix."""
        return int(self.own.shape[1] + len(self.shared))

    @property
    def size(self) -> int:
        return self.own.size + len(self.shared)

    def extended_to(self, size: int) -> BlockLayout:
        """With further shared parameters at the end, such as those of an error model."""
        return self._replace(shared=np.append(self.shared, np.arange(self.size, size)))

    def restricted_to(self, chosen: Sequence[int]) -> BlockLayout:
        """The part that holds these parameters, among which are all copies of any that has some."""
        is_chosen = np.zeros(self.size, dtype=bool)
        is_chosen[list(chosen)] = True
        return BlockLayout(self.own[:, is_chosen[self.own[0]]], self.shared[is_chosen[self.shared]])

    def renumbered(self, chosen: Sequence[int]) -> BlockLayout:
        """With positions in `chosen`, which is ascending, in place of indices."""
        order = np.array(chosen)
        return BlockLayout(np.searchsorted(order, self.own), np.searchsorted(order, self.shared))

    def directions(self) -> tuple[int, ...]:
        """What to differentiate by for a compressed Jacobian: see `JointModel.fill_some`."""
        return (*(~self.own[0]).tolist(), *self.shared.tolist())

    def joined(self, own: Array, shared: Array) -> Array:
        """(B, G, q, ...) and (B, s, ...) as (B, P, ...)."""
        whole = np.empty((len(own), self.size, *shared.shape[2:]), np.result_type(own, shared))
        whole[:, self.own], whole[:, self.shared] = own, shared
        return whole

    def groups_of(self, parameters: Array) -> Array:
        """For each of these parameters its group, or -1 if it is shared."""
        offsets = parameters[:, None] - self.own[0]  # the copies of a parameter are side by side
        return np.where((offsets >= 0) & (offsets < len(self.own)), offsets, -1).max(axis=1)

    def expanded(self, rows: Array, parameters: Array | None = None) -> Array:
        """A compressed matrix that has a row for each parameter, or for each of `parameters`, with
        separate columns for each group among them."""
        groups = self.groups_of(np.arange(len(rows)) if parameters is None else parameters)
        is_own, count = groups >= 0, self.own.shape[1]
        present = sorted(set(groups[is_own].tolist()))
        own = np.zeros((len(rows), len(present), count))
        own[is_own, np.searchsorted(present, groups[is_own])] = rows[is_own, :count]
        return np.hstack([own.reshape(len(rows), -1), rows[:, count:]])
