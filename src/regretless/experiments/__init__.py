"""Sweeps over methods, networks and settings, and the built-in problems."""
