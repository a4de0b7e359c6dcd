"""From users' bytes to blocks of cells: a reader for each file format."""
