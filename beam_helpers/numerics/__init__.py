"""General numerical tools that know nothing about beams or controllers."""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray
Function = Callable[[Any], Any]  # as a user may write it: for numbers, for arrays, or for both
TINY = 2.0**-1022  # the smallest normal float, which keeps a divisor or a logarithm's argument from being zero
