"""The status of a finished fit and its warnings. Nothing here moves an estimate."""
