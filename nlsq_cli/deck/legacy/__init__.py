"""BMDX85 and Murty decks: from their cards to problems."""
