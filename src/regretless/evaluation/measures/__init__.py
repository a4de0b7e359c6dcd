"""One file per family of measures. A `Measure` that has a name is found by itself."""
