"""Functions of the estimates: predictions, bands, inversions and derived quantities."""
