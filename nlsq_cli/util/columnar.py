"""Many dataclasses or dictionaries, kept as columns until one of them is asked for.

Making the objects takes longer than fitting the groups that they describe, and a table of results
has no need of them: `field_of` and `entries_of` give its columns, from these or any sequence.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from functools import cache
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from nlsq_cli.util.arrays import Array

    Column: TypeAlias = Sequence[Any] | Array | repeat[Any]  # a repeat has no end

Item = TypeVar("Item")
Instance = TypeVar("Instance", bound="DataclassInstance")
_FEW = 24  # so few are quicker made at once


def from_columns(kind: type[Instance], count: int, **columns: Column) -> Sequence[Instance]:
    """`count` instances, from a column for each field that is not left at its default."""
    defaults = _default_columns(kind)
    in_order = defaults | columns
    if len(in_order) > len(defaults):
        raise TypeError(f"{kind.__name__} has no field {', '.join(columns.keys() - defaults)}")
    deferred = _Instances(kind, count, in_order)
    return list(deferred) if count <= _FEW else deferred


def dictionaries(
    keys: Sequence[str], count: int, values: Sequence[Item]
) -> Sequence[dict[str, Item]]:
    """`count` of them with the same keys, from the values of one after another."""
    deferred = _Dictionaries(keys, count, values)
    return list(deferred) if count <= _FEW else deferred


def field_of(instances: Sequence[object], name: str) -> Sequence[Any]:
    """That of each; None for one that lacks it."""
    if isinstance(instances, _Instances) and instances.columns:
        column = instances.columns.get(name, repeat(None))
        return column if isinstance(column, Sequence) else list(islice(column, len(instances)))
    return [getattr(instance, name, None) for instance in instances]


def entries_of(mappings: Sequence[Mapping[str, Any] | None]) -> dict[str, Sequence[Any]]:
    """For every key, the value in each; None for one that lacks it."""
    if isinstance(mappings, _Dictionaries):
        keys, values = mappings.keys, mappings.values
        return {key: values[at :: len(keys)] for at, key in enumerate(keys)}
    met = dict.fromkeys(key for mapping in filter(None, mappings) for key in mapping)
    return {key: [mapping.get(key) if mapping else None for mapping in mappings] for key in met}


@cache
def _default_columns(kind: type[DataclassInstance]) -> dict[str, Any]:
    """None, which is no column, for a field that must be given."""
    return {f.name: None if f.default is MISSING else repeat(f.default) for f in fields(kind)}


class _Deferred(Sequence[Item]):
    def __init__(self, count: int) -> None:
        self._count = count
        self._items: list[Item] | None = None

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        return iter(self._all())

    def __getitem__(self, index: Any) -> Any:
        return self._all()[index]

    def _all(self) -> list[Item]:
        if self._items is None:
            self._items = self._made()
        return self._items

    @abstractmethod
    def _made(self) -> list[Item]: ...


class _Instances(_Deferred[Item]):
    def __init__(self, kind: type[Item], count: int, columns: Mapping[str, Column]) -> None:
        super().__init__(count)
        self._kind, self.columns = kind, columns  # no columns once the instances are made

    def __getitem__(self, index: Any) -> Any:
        if not (isinstance(index, slice) and self.columns):
            return super().__getitem__(index)
        columns = {
            name: column if isinstance(column, repeat) else column[index]
            for name, column in self.columns.items()
        }
        return _Instances(self._kind, len(range(len(self))[index]), columns)

    def _made(self) -> list[Item]:
        instances = list(islice(map(self._kind, *self.columns.values()), len(self)))
        self.columns = {}
        return instances


class _Dictionaries(_Deferred[dict[str, Item]]):
    def __init__(self, keys: Sequence[str], count: int, values: Sequence[Item]) -> None:
        super().__init__(count)
        self.keys, self.values = keys, values

    def _made(self) -> list[dict[str, Item]]:
        return list(map(dict, map(zip, repeat(self.keys, len(self)), repeat(iter(self.values)))))
