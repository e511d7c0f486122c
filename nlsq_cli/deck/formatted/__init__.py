"""FORTRAN's formatted input: FORMAT specifications and the fields that they read."""
