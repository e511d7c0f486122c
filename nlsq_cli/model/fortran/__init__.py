"""FORTRAN model routines: parsed, compiled to instructions, and traced or interpreted.

Each part imports only from those after it: `simplx`, `fun`, `evaluation`, `compile`, `runtime`,
`parse`.
"""
