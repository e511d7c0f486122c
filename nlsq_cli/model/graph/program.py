"""Part of a graph as a flat list of numpy calls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nlsq_cli.model.graph.nodes import Node, topological_order


class Program:
    """Computes `outputs` from `inputs`, dropping each intermediate column after its last use."""

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        slots = {node: slot for slot, node in enumerate(inputs)}
        needed = [node for node in topological_order(outputs, inputs) if node not in slots]
        slots.update((node, slot) for slot, node in enumerate(needed, len(inputs)))
        last_user = {arg: node for node in needed for arg in node.args}
        for node in outputs:
            last_user.pop(node, None)
        self._constants = [None if n.value is None else np.float64(n.value) for n in needed]
        self._outputs = [slots[node] for node in outputs]
        # Only products are computed in a buffer; any other step has a place beyond them all.
        places = {node: place for place, node in enumerate(outputs) if node.op == "chain"}
        self._steps: list[tuple[Callable[..., Any], list[int], int, list[int], bool, int]] = [
            (
                node.operation.compute,
                [slots[arg] for arg in node.args],
                slots[node],
                [slots[arg] for arg in node.args if last_user.get(arg) is node],
                node.op == "chain",
                places.get(node, len(outputs)),
            )
            for node in needed
            if node.args
        ]

    def run(self, inputs: Sequence[Any], buffers: Sequence[Any] = ()) -> list[Any]:
        """The outputs. Where it saves a copy, the first few are computed in `buffers`."""
        slots, buffer_count = [*inputs, *self._constants], len(buffers)
        # The processor flags 0 * infinity for nothing, where looking for NaN would cost a pass.
        invalid: list[object] = []
        with np.errstate(all="ignore", invalid="call", call=lambda *flag: invalid.append(flag)):
            for compute, args, target, finished, is_chain, place in self._steps:
                if place < buffer_count:
                    result = compute(slots[args[0]], slots[args[1]], buffers[place])
                elif len(args) == 2:
                    result = compute(slots[args[0]], slots[args[1]])
                elif len(args) == 1:
                    result = compute(slots[args[0]])
                else:
                    result = compute(*[slots[arg] for arg in args])
                if invalid and is_chain:
                    # A removable singularity, such as x**c * log(x) at x = 0.
                    result = np.where((slots[args[0]] == 0) | (slots[args[1]] == 0), 0.0, result)
                slots[target] = result
                for slot in finished:
                    slots[slot] = None
        return [slots[slot] for slot in self._outputs]
