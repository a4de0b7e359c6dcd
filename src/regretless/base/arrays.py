"""Names for the array types that cross layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Tree: TypeAlias = Any
"""An array, or any nesting of arrays in tuples, dicts and registered classes."""
