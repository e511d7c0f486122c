"""Small helpers that know nothing of fitting: arrays, random numbers, files and text."""
