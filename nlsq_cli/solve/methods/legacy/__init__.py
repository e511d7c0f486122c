"""The methods of BMDX85 and of Murty's program, step for step as they ran."""
