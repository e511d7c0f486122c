"""Named methods that improve a population of points, with no derivatives."""
