"""The global search: multistart from candidates drawn at the scales of the data."""
