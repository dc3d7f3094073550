"""Judging estimates against the truth and against theory."""
