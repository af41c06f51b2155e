"""General numerical tools that know nothing about beams or controllers."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 2.0**-1022  # the smallest normal float, which keeps a divisor or a logarithm's argument from being zero
