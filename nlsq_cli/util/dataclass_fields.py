"""Dataclasses from columns of values, and their fields as a dictionary."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import MISSING, fields
from functools import cache
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Instance = TypeVar("Instance", bound="DataclassInstance")
_FEW = 8


def fields_of(instance: DataclassInstance) -> dict[str, Any]:
    """Like `dataclasses.asdict`, but the values are neither converted nor copied."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def from_columns(kind: type[Instance], count: int, **columns: Iterable[object]) -> list[Instance]:
    """`count` instances, from a column for each field that is not left at its default.

    The class has slots, and an `__init__` that does nothing but fill them.
    """
    defaults = _default_columns(kind)
    in_order = defaults | columns
    if len(in_order) > len(defaults):
        raise TypeError(f"{kind.__name__} has no field {', '.join(columns.keys() - defaults)}")
    if count <= _FEW:
        return list(islice(map(kind, *in_order.values()), count))
    # A frozen class sets each field by name; slot by slot takes under half the time.
    instances = list(map(object.__new__, repeat(kind, count)))
    for name, column in in_order.items():
        deque(map(getattr(kind, name).__set__, instances, column), maxlen=0)
    return instances


@cache
def _default_columns(kind: type[DataclassInstance]) -> dict[str, Any]:
    """Endless; or None, which is no column, for a field that must be given."""
    return {f.name: None if f.default is MISSING else repeat(f.default) for f in fields(kind)}
