"""Steering on board: what a controller is, and the formation that comes with the project."""
