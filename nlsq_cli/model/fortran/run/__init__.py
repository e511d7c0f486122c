"""Running compiled FORTRAN: on numbers, on arrays of cases, or on nodes of the graph."""
