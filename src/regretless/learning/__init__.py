"""Learning a linear model from files: setting up, running, scoring, saving and predicting."""
