"""From features to rounds: the holdout, and dealing rows to agents."""
