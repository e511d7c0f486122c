"""The last few models, kept with their derivatives and programs for a loop that fits them again."""

from __future__ import annotations

from collections.abc import Callable, Hashable

from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.util.recent import Recent

MOST_MODELS = 16
_MOST_NODES = 2_000  # a larger model costs far more to fit than to differentiate
_models: Recent[GraphModel] = Recent(MOST_MODELS)  # a model adds to its graph as it is used


def is_worth_keeping(root: Node) -> bool:
    return len(root.graph) <= _MOST_NODES


def reused(root: Node, details: Hashable, build: Callable[[], GraphModel]) -> GraphModel:
    """What `build` would give, which must depend on nothing but the graph and the `details`."""
    if not is_worth_keeping(root):
        return build()
    key = details, *map(_description, topological_order([root]))
    if (model := _models.get(key)) is None:
        _models.put(key, model := build())
    return model


def _description(node: Node) -> Hashable:
    operands = tuple(arg.index for arg in node.args)
    return node.index, node.op, node.own, operands, node.key, repr(node.value), node.place
