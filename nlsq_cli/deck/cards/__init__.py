"""Keyword cards: their table, their syntax, and what stands at each RUN."""
