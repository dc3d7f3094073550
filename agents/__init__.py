"""On-board software. It could run on a drone, and it never sees the truth."""
