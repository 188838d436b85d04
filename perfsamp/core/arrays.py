"""Names for the array types in use."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

# One float, or an array of them with an entry for each candidate in a search. The same formulas
# serve the search and the final proof.
Reals: TypeAlias = Any
