"""Dataclasses from columns of values, and their fields as a dictionary."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import MISSING, fields
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Instance = TypeVar("Instance", bound="DataclassInstance")


def fields_of(instance: DataclassInstance) -> dict[str, Any]:
    """Like `dataclasses.asdict`, but the values are neither converted nor copied."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def from_columns(kind: type[Instance], count: int, **columns: Iterable[object]) -> list[Instance]:
    """`count` instances, from a column for each field that is not left at its default."""
    in_order = [
        columns.pop(field.name)
        if field.name in columns or field.default is MISSING
        else repeat(field.default)
        for field in fields(kind)
    ]
    if columns:
        raise TypeError(f"{kind.__name__} has no field {', '.join(columns)}")
    return list(islice(map(kind, *in_order), count))
