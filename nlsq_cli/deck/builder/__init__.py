"""From the cards in force and a table to a `Problem`: names, rows, starts and requests."""
