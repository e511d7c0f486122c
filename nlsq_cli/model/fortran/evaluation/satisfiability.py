"""Whether a compound test is satisfiable.

After IF (X.LT.C) A=1 and IF (X.GE.C) A=2, this shows that A is set. Each pair of compared values
is less, equal or greater, and the test is worked out for every combination at once, as a truth
table with one bit for each.
"""

from __future__ import annotations

from nlsq_cli.model.graph.nodes import Node

_CONNECTIVES = ("and", "or", "not", "select")
_RELATIONS = ("lt", "le", "eq", "ne")
_MOST_COMPARISONS = 8  # a table has 3**8 bits
_MOST_NODES = 200  # a larger test is taken as one that may hold


def may_hold(test: Node) -> bool:
    """False only if the test is sure to fail wherever the compared values are numbers."""
    nodes, pending = {test}, [test]
    while pending:
        node = pending.pop()
        if node.op in _CONNECTIVES:
            pending += [arg for arg in node.args if arg not in nodes]
            nodes.update(node.args)
        if len(nodes) > _MOST_NODES:
            return True
    comparisons = {_comparison(n) for n in nodes if n.op not in _CONNECTIVES and n.value is None}
    if len(comparisons) > _MOST_COMPARISONS:
        return True
    everywhere = (1 << 3 ** len(comparisons)) - 1
    answers = {}
    for position, comparison in enumerate(comparisons):
        run = 3**position
        first = everywhere // ((1 << 3 * run) - 1) * ((1 << run) - 1)
        answers[comparison] = first, first << run, first << 2 * run
    tables: dict[Node, int] = {}
    for node in sorted(nodes, key=lambda node: node.index):
        if node.value is not None:
            tables[node] = everywhere if node.value else 0
        elif node.op in _CONNECTIVES:
            tables[node] = everywhere & _combined(node.op, *(tables[arg] for arg in node.args))
        else:
            tables[node] = _answered(node, *answers[_comparison(node)])
    return tables[test] != 0


def _comparison(node: Node) -> frozenset[Node]:
    return frozenset(node.args if node.op in _RELATIONS else [node])


def _answered(node: Node, less: int, equal: int, greater: int) -> int:
    if node.op not in _RELATIONS:
        return less
    if node.args[0].index > node.args[1].index:
        less, greater = greater, less
    return {"lt": less, "le": less | equal, "eq": equal, "ne": less | greater}[node.op]


def _combined(op: str, first: int, second: int = 0, third: int = 0) -> int:
    if op == "select":
        return first & second | ~first & third
    return first & second if op == "and" else first | second if op == "or" else ~first
