"""FORTRAN model routines: parsed, compiled to steps, and traced into the graph or interpreted."""
