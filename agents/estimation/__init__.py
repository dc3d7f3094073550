"""Estimators of the neighbors' poses."""
