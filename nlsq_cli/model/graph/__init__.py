"""The expression graph: its nodes and operations, exact derivatives, and evaluation."""
