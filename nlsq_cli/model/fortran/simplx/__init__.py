"""The model and objective of a Murty deck, taken from its SIMPLX routine."""
