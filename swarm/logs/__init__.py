"""Real recordings: reading, importing and exporting them, and fitting their noise."""
