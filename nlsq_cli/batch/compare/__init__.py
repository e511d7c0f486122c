"""Comparing listings, for `check` and `diff`."""
