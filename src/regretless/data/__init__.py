"""Readers, the schema and its encoding, and dealing rows to agents."""
