"""What every layer uses: errors, settings as pytrees, precision, randomness and safe files."""
