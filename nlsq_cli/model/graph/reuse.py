"""The last few models, kept with their derivatives and programs for a loop that fits them again."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable

from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Node, topological_order

_MOST_MODELS = 16
_MOST_NODES = 2_000  # a larger model costs far more to fit than to differentiate


class _Recent(threading.local):
    """A model adds to its graph as it is used, so no two threads may have the same."""

    def __init__(self) -> None:
        self.models: dict[Hashable, GraphModel] = {}


_recent = _Recent()


def reused(root: Node, details: Hashable, build: Callable[[], GraphModel]) -> GraphModel:
    """What `build` would give, which must depend on nothing but the graph and the `details`."""
    if len(root.graph) > _MOST_NODES:
        return build()
    key = details, *map(_description, topological_order([root]))
    models = _recent.models
    model = models.pop(key, None) or build()
    models[key] = model
    if len(models) > _MOST_MODELS:
        del models[next(iter(models))]
    return model


def _description(node: Node) -> Hashable:
    operands = tuple(arg.index for arg in node.args)
    return node.index, node.op, node.own, operands, node.key, repr(node.value), node.place
