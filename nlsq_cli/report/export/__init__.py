"""Results for other programs: JSON and CSV."""
