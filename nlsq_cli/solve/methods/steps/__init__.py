"""What the named methods share: their objective, and ways to solve for a step."""
