"""Many runs of one shape, played in one compiled loop."""
