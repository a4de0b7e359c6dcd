"""Ready-made problems, which experiment files ask for by name."""
