"""A linked routine as a model: traced into the graph, or interpreted on arrays or numbers."""
