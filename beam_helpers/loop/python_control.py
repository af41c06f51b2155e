"""Our systems as python-control objects."""

from typing import Any

from ..numerics import Array


def statespace(
    name: str, A: Array, B: Array, C: Array, D: Array, inputs: dict[str, int], outputs: dict[str, int], dt: float = 0
) -> Any:
    """A `control.StateSpace` whose signals are named like u[0], u[1]."""
    import control  # takes a second, and loads pyplot

    return control.ss(A, B, C, D, dt, inputs=_labels(inputs), outputs=_labels(outputs), name=name)


def _labels(sizes: dict[str, int]) -> list[str]:
    return [f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]
