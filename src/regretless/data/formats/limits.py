"""Sizes past which input is refused, so that a damaged file cannot exhaust the machine."""

MAX_LINE_BYTES = 16 * 2**20
MAX_DOCUMENT_BYTES = 256 * 2**20
"""For files that are read whole: schemas, edge lists and experiment files."""
MAX_COLUMNS = 50_000
MAX_FEATURE_INDEX = 50_000_000
MAX_CLASSES = 1_000
MAX_WEIGHTS = 100_000_000
"""Features times classes, in one agent's model."""
MAX_ROUND_VALUES = 1_000_000_000
"""Agents times batch times stored features, in one round."""
