"""Arithmetic that the formulas are built from."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
#: A number, a NumPy array or a PyTensor variable.
Tensor: TypeAlias = Any
