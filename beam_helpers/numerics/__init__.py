"""General numerical tools that know nothing about beams or controllers."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
