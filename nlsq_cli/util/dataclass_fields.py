"""The fields of a dataclass as a dictionary."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def fields_of(instance: DataclassInstance) -> dict[str, Any]:
    """Like `dataclasses.asdict`, but the values are neither converted nor copied."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
