"""The Python interface: `fit` and `run`, and what stands behind the methods of their results."""
