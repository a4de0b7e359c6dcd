"""The numerical sections of five papers, run again, with a verdict on each claim."""
