"""Losses, domains, geometries and streams."""
