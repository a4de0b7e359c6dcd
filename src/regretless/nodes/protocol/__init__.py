"""One agent in a process of its own, which reaches its neighbours over Zenoh."""
