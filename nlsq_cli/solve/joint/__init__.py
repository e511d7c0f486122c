"""SHARE: all groups as one problem, in which each has its own copy of the unshared parameters."""
