"""The line-printer listings of BMDX85 and of Murty's program."""
