"""Named methods that follow derivatives, exact or estimated."""
