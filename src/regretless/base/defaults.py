"""What a run takes where the user says nothing."""

ALGORITHM = "gossip_adagrad"
GRAPH = "ring"
AGENTS = 10
HOLDOUT = 0.2
