"""General numerical tools that know nothing about beams or controllers."""

from collections.abc import Callable
from math import tau
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Any], Any]  # as a user may write it: for numbers, for arrays, or for both
HZ = tau  # one hertz, in rad/s
TINY = 2.0**-1022  # the smallest normal float, which keeps a divisor or a logarithm's argument from being zero
