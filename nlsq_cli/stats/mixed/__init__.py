"""The results of a fit with RANDOM."""
