"""What the named methods share: their view of the objective, and ways to solve for a step."""
