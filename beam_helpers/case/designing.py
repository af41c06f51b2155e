"""The controller that a case asks for, at a resolution that the PDE confirms."""

import dataclasses
import itertools
import warnings
from dataclasses import dataclass

import numpy as np

from ..design.errors import DesignError, UnstableLoopWarning
from ..design.low_gain import low_gain_controller
from ..design.reduced_order import reduced_order_controller
from ..loop.closed_loop import Loop, close_loop
from ..loop.controller import Controller
from ..model.beam import Beam
from ..model.exact import exact_transfer, frequencies_below
from ..model.exact_margin import exact_margin
from ..model.galerkin import FINER, galerkin
from ..model.robust import robust_controller
from ..numerics.checks import AccuracyWarning
from .loading import Case
from .schema import MAX_SIMULATION_N

RESOLUTIONS = (16, 24, 36, 54, 80, 120, 180)
SETTLED, AGREED = 1e-2, 1e-4  # relative tolerances of the design and of the simulation model
WEIGHTS = ("alpha1", "alpha2", "weights", "Q0", "Q1", "Q2", "R1", "R2")


@dataclass(frozen=True)
class Design:
    """A controller designed with n basis functions, and its margins on that model and on the PDE."""

    n: int
    controller: Controller
    model_margin: float
    margin: float


def designs(case: Case) -> list[Design]:
    """Designs at rising n, until the margin on the PDE is positive and settled to 1%. The last one is the result."""
    settings = case.spec.controller
    unused = ("order", *WEIGHTS) if settings.type == "low_gain" else ("n", *WEIGHTS) if settings.tolerances else ()
    if names := settings.given(*unused):
        reason = "the tuning chooses them" if settings.tolerances else "the low-gain controller has none of them"
        warnings.warn(f"The case sets {', '.join(names)}, to no effect: {reason}.", stacklevel=2)
    if settings.n or settings.tolerances:
        return [_stable(_design(case, settings.n or 0))]

    needed = 1.5 * len(frequencies_below(case.beam, case.frequencies[-1]))
    found: list[Design] = []
    failures = 0
    for n in (n for n in RESOLUTIONS if n >= min(needed, RESOLUTIONS[-2])):
        try:
            found.append(last := _design(case, n))
        except DesignError:
            if (failures := failures + 1) == 4 or n == RESOLUTIONS[-1]:  # a coarse model may be to blame
                raise
            continue
        if len(found) > 1 and np.allclose([last.model_margin, found[-2].margin], last.margin, rtol=SETTLED, atol=0):
            return [*found[:-1], _stable(last)]
    _stable(last)
    warnings.warn(
        f"The design has not settled by n = {last.n}. Its margin on the PDE is verified, but another n may do better.",
        AccuracyWarning,
        stacklevel=2,
    )
    return found


def _design(case: Case, n: int) -> Design:
    settings = case.spec.controller
    with warnings.catch_warnings():
        warnings.simplefilter("error", UnstableLoopWarning)
        try:
            if settings.tolerances:
                order = settings.order if isinstance(settings.order, int) else max(4, 2 * len(case.beam.sensors))
                beams = tolerance_beams(case)
                controller = robust_controller(beams, case.frequencies, order, max_noise_gain=settings.max_noise_gain)
                model = galerkin(case.beam, int(controller.tuning["n"]))
            elif settings.type == "low_gain":
                controller = low_gain_controller(model := galerkin(case.beam, n), case.frequencies, settings.gain)
            else:
                model, weights = galerkin(case.beam, n), {name: getattr(settings, name) for name in WEIGHTS}
                controller = reduced_order_controller(model, case.frequencies, settings.order, **weights)
        except UnstableLoopWarning as warning:
            raise DesignError(str(warning)) from None
    return Design(model.n, controller, close_loop(model, controller).margin, exact_margin(case.beam, controller))


def _stable(design: Design) -> Design:
    if design.margin <= 0:
        raise DesignError(
            f"The controller designed with n = {design.n} is unstable on the PDE (margin {design.margin:.4g}). "
            "Raise n or the order, or lower alpha1 and alpha2."
        )
    return design


def tolerance_beams(case: Case) -> list[Beam]:
    """The nominal beam, each corner of the box of tolerances, and the points halfway to its softest and stiffest."""
    widths = {name: width for name, width in case.spec.controller.tolerances or () if width}
    stiffer = np.array([{"E": 0.5, "I": 0.5, "density": -0.5}.get(name, 0) for name in widths])
    points = {(0,) * len(widths), *itertools.product((-1, 1), repeat=len(widths)), tuple(stiffer), tuple(-stiffer)}
    beams = []
    for signs in sorted(points):
        scaled = {
            name: getattr(case.beam, name) * (1 + s * widths[name]) for name, s in zip(widths, signs, strict=True)
        }
        beams.append(dataclasses.replace(case.beam, **scaled))
    return beams


def simulation_loop(case: Case, design: Design) -> Loop:
    """The loop on a finer model, whose margin and steady-state controls agree with the PDE's to 0.01%."""
    exact = [np.linalg.pinv(exact_transfer(case.beam, 1j * omega)) for omega in case.frequencies]
    n = case.spec.simulation_n or design.n + FINER
    while True:
        loop = close_loop(galerkin(case.beam, n), design.controller)
        errors = [
            np.linalg.norm(np.linalg.pinv(loop.model.transfer(1j * omega)) - inverse) / np.linalg.norm(inverse)
            for omega, inverse in zip(case.frequencies, exact, strict=True)
        ]
        if (error := np.max([abs(loop.margin / design.margin - 1), *errors])) < AGREED:
            return loop
        if case.spec.simulation_n or n == MAX_SIMULATION_N:
            message = f"The simulation model, with n = {n}, agrees with the PDE to an accuracy of {error:.0e} only."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
            return loop
        n = min(2 * n, MAX_SIMULATION_N)
