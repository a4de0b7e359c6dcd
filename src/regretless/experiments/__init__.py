"""Jobs that put the layers together: single runs, learning from files, sweeps, papers."""
