"""The settings of Section 4 of arXiv:2104.08025, and the points of its figures.

The paper leaves out the triangle's size and the time spans; those are the values in the authors' scripts.
published/README.md credits the points and says how they were read.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .loop.signals import SignalLike, harmonics, triangle
from .model.beam import Beam
from .numerics.notices import InputError

BEAM = Beam(
    E=10,
    I=1,
    d_kv=0.01,
    d_v=0.4,
    actuators=[lambda x: (1 + x) ** 2 * (1 - x) ** 6 / 3, lambda x: (1 + x) ** 6 * (1 - x) ** 2 / 3],
    sensors=[-0.6, 0.3],
    disturbances=[lambda x: (1 + x) ** 2 * (1 - x) ** 2 / 3],
)
N_DESIGN, N_SIMULATION = 39, 69
PERIOD, Q = 2.0, 10
ORDER, ALPHA1, ALPHA2 = 4, 2.0, 0.8
LOW_GAIN, LOW_GAIN_Q = 0.076, 5

FREQUENCIES = np.pi * np.arange(Q + 1)
REFERENCE: tuple[SignalLike, ...] = (triangle(PERIOD, low=0.1, high=0.5), 0)
DISTURBANCE: tuple[SignalLike, ...] = (harmonics([np.pi, 3 * np.pi], sin=[1, 0], cos=[0, 0.4]),)
TIMES = np.linspace(0, 16, 601)
LOW_GAIN_TIMES = np.linspace(0, 50, 2001)

_CURVES = {
    2: ("fig2_to_4.csv", ["y1", "y2"]),
    3: ("fig2_to_4.csv", ["error_norm"]),
    4: ("fig2_to_4.csv", ["u1", "u2"]),
    6: ("fig6_and_7.csv", ["y1", "y2"]),
    7: ("fig6_and_7.csv", ["u1", "u2"]),
}


def published_eigenvalues() -> NDArray:
    """The closed-loop eigenvalues that the paper's Figure 1 shows.

    Returns 54 complex numbers, whose real parts are resolved to about 0.001.
    """
    points = _read("fig1_eigenvalues.csv")
    return points["real"] + 1j * points["imag"]


def published_curves(figure: int) -> tuple[NDArray, NDArray]:
    """The curves of one of the paper's figures, as read from its drawing.

    Parameters
    ----------
    figure : {2, 3, 4, 6, 7}
        The figure's number: 2 and 6 show the outputs, 3 the norm of the error, and 4 and 7 the controls.

    Returns
    -------
    t : ndarray, shape (times,)
        The times.
    curves : ndarray, shape (curves, times)
        A row for each curve, resolved to about 1e-4 in an output and 0.1 in a control.
    """
    if figure not in _CURVES:
        raise InputError(f"Figure {figure!r} has no published curves. Choose one of {list(_CURVES)}.", "figure")
    file, columns = _CURVES[figure]
    points = _read(file)
    return points["t"], np.array([points[column] for column in columns])


def _read(file: str) -> NDArray:
    return np.genfromtxt(Path(__file__).parent / "published" / file, delimiter=",", names=True)
