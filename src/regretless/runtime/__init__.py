"""The round loop, the communicator to the neighbours, and the places where agents run."""
