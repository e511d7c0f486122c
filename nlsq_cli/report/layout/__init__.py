"""The formats that a document is laid out in. They add nothing to what it says."""
