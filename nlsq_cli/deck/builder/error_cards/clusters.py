"""INTERVAL sandwich with a column of clusters."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended, column_named
from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.splitting import Card, words
from nlsq_cli.errors import InputError
from nlsq_cli.problem import CLUSTER, Problem


class ClusterCard(ErrorCard):
    def __init__(self, card: Card, scope: Scope) -> None:
        self.word = card.plain.excerpt(len(words(card.plain)[0].value)).stripped()
        self.labels = [column_named(self.word, scope)]

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        clusters, groups = rows.labels(self.labels[0])[1], problem.groups
        separate = groups is not None and not groups.shared
        fits = groups.membership if groups and separate else np.zeros_like(clusters)
        counted = slice(None) if problem.weights is None else problem.weights > 0
        pairs = np.unique((fits * (clusters.max() + 1) + clusters)[counted])
        if len(pairs) <= len(np.unique(fits[counted])):
            where = " in each group" if separate else ""
            message = f"{as_typed(self.labels[0])} has only one cluster{where}"
            hint = "the sandwich measures how clusters differ; without the column it takes each row"
            raise InputError(message, self.word.place(), hint)
        return amended(problem, "Clusters", self.labels[0], {CLUSTER: clusters * 1.0})
