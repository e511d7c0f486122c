"""What compiled statements run on: program units, their storage, and the operators."""
