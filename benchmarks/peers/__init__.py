"""Other libraries. Each `run_` module is started by the Python of their own environment."""
