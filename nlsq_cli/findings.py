"""The former home of `Simplex`."""

from nlsq_cli.results import Simplex

__all__ = ["Simplex"]
