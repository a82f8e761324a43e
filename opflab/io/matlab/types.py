"""The types of MATLAB's values."""

from typing import Any, TypeAlias

import numpy as np

Struct: TypeAlias = dict[str, Any]  # a structure, such as mpc. The name of a field says which type it holds
# Every number is a two-dimensional array, as it is in MATLAB. A cell array is an array of objects.
Value: TypeAlias = np.ndarray | str | Struct
