"""Distributed online learning."""
