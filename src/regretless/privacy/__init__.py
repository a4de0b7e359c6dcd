"""Differential privacy: mechanisms and the accountant."""
