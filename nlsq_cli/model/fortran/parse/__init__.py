"""From FORTRAN cards to statements and their syntax trees."""
