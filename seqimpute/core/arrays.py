"""Short names for the kinds of array that pass between the parts of the package."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Codes = NDArray[np.int32]  # small whole numbers that stand for something, such as an allele
Booleans = NDArray[np.bool]
