"""The round loop, the door to the neighbours, and the places where agents run."""
