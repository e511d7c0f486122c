"""How the observations scatter about the curve: `base` is the seam, each other file a model."""
