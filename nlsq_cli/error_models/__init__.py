"""How the observations scatter about the curve: `base` has the seam, and each other file a model."""
