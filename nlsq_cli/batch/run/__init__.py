"""Running many decks: finding them, planning their outputs, and worker processes."""
