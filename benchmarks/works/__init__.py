"""The works. Each is a function that fills in a `Sheet`."""
