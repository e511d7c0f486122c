"""From FORTRAN statements to linked program units made of executable steps."""
