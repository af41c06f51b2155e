"""The paper's algorithm, with its settings tuned for the worst margin over several beams."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize

from ..design.errors import DesignError
from ..design.gains import feedback_gain, observer_gain
from ..design.hypotheses import check_transmission_zeros
from ..design.internal_model import clean_frequencies, internal_model
from ..design.reduced_order import assemble_controller
from ..design.truncation import balanced_observer
from ..loop.closed_loop import Loop, close_loop
from ..loop.controller import Controller
from ..loop.robustness import noise_gain
from ..numerics import Array, checks
from ..numerics.threads import one_thread
from .beam import Beam
from .exact import frequencies_below
from .galerkin import FINER, Model, galerkin

MAX_BEAMS, MAX_STATES = 200, 300
ROUNDS, GENERATIONS, POPULATION = 5, 3, 5  # a fixed budget, so that the result does not depend on the clock


@one_thread
def robust_controller(
    beams: Sequence[Beam], frequencies: Any, order: int = 4, *, max_noise_gain: float | None = None
) -> Controller:
    """The reduced-order controller with the best worst-case margin over `beams` that the search finds.

    Seeded differential evolution tunes the energy weights Q0, Q1 and Q2, both shifts, and the stiffness and
    viscous damping of the design beam; `.tuning` holds them. `max_noise_gain` bounds `noise_gain` on every
    beam. Only the listed beams are checked, so list the extremes and a few between them.
    """
    search = _Search(beams, frequencies, order, max_noise_gain)
    models = search.models
    # Each round tunes on a few beams, then takes in the one on which the result does worst.
    active = {0, len(models) // 2, len(models) - 1}
    population: Any = "latinhypercube"
    for seed in range(ROUNDS):
        found = optimize.differential_evolution(
            lambda x: max(search.cost(tuple(x), models[i]) for i in active),
            [(0, 1)] * 7,
            init=population,
            popsize=POPULATION,
            maxiter=GENERATIONS,
            tol=0,
            polish=False,
            rng=seed,
        )
        population = found.population
        active.add(int(np.argmax([search.cost(tuple(found.x), model) for model in models])))

    finer = [galerkin(model.beam, model.n + FINER) for model in models]
    best, least = tuple(found.x), np.inf
    for i in np.argsort(found.population_energies, kind="stable")[:5]:
        if found.population_energies[i] < least - 1e-3 * abs(found.population_energies[i]):
            x = tuple(population[i])
            if (cost := max(search.cost(x, model, exact=True) for model in finer)) < least:
                best, least = x, cost
    if isinstance(controller := search.design(best), DesignError):
        raise controller
    if least >= 0:
        margin = min(close_loop(model, controller).margin for model in finer)
        raise DesignError(
            f"No controller of order {order} was found that stabilises every beam (the best has margin {margin:.3g}). "
            "Narrow the range of beams, raise the order, or use fewer frequencies."
            if margin <= 0
            else f"No controller was found that stabilises every beam with a noise gain below {max_noise_gain:g}. "
            "Raise max_noise_gain, or narrow the range of beams."
        )
    return controller


class _Search:
    """The map from a point of the unit cube to a controller, and from there to a cost on one beam."""

    def __init__(self, beams: Sequence[Beam], frequencies: Any, order: int, max_noise_gain: float | None) -> None:
        beams = [checks.instance("Each of the beams", beam, Beam) for beam in checks.listed(beams)]
        checks.integer("The number of beams", len(beams), 1, MAX_BEAMS, DesignError)
        if len({(len(beam.actuators), len(beam.sensors)) for beam in beams}) > 1:
            raise DesignError("The beams must all have the same numbers of actuators and of sensors.")
        self.order = checks.integer("order", order, 1, MAX_STATES, DesignError)
        self.omega = omega = clean_frequencies(frequencies)
        self.G1, self.G2 = internal_model(omega, len(beams[0].sensors))
        rough = any(load.forces or load.moments for load in beams[0].actuator_loads)
        n = max(2 * len(frequencies_below(beams[0], 2 * omega[-1])) + 8, 20 if rough else 12, self.order)
        if (size := len(self.G1) + 2 * n) > MAX_STATES:
            raise DesignError(f"Tuning would need {size} states; the limit is {MAX_STATES}. Use fewer frequencies.")
        self.models = sorted((galerkin(beam, n) for beam in beams), key=lambda model: model.natural_frequencies[0])
        floor = 1 / min(check_transmission_zeros(model, omega).min() for model in self.models)
        self.bound = (
            np.inf if max_noise_gain is None else checks.positive("max_noise_gain", max_noise_gain, DesignError)
        )
        if self.bound < floor:
            raise DesignError(
                f"max_noise_gain = {self.bound:g} cannot be reached: exact tracking needs a gain of {floor:.4g} at one "
                "of the frequencies. Choose a larger bound."
            )
        self.design = functools.cache(self._design)
        self.cost = functools.cache(self._cost)

    def _design(self, x: tuple[float, ...]) -> Controller | DesignError:
        """The ranges are multiples of the middle beam's own scales, so they suit any units."""
        middle = self.models[len(self.models) // 2]
        beam, rate = middle.beam, middle.natural_frequencies[0]
        low, high = (self.models[i].natural_frequencies[0] ** 2 / rate**2 for i in (0, -1))
        E = beam.E * (0.97 * low) ** (1 - x[5]) * (1.03 * high) ** x[5]
        spacing = np.diff(np.union1d(self.omega, -self.omega)).min(initial=rate)
        limit = 0.9 * E / beam.d_kv
        c, b = (
            np.abs(middle.modal_outputs[:, :4] / middle.natural_frequencies[:4]).max(),
            np.abs(middle.modal_inputs[:4]).max(),
        )
        settings = {
            "Q0": rate**2 / (b * c) * 10 ** (6 * x[0] - 5),
            "Q1": rate / c * 10 ** (4 * x[1] - 2),
            "Q2": rate / b * 10 ** (5 * x[2] - 2),
            "alpha1": x[3] * min(0.5 * rate, limit),
            "alpha2": x[4] * min(0.25 * rate, spacing, limit),
            "E": E,
            "d_v": beam.d_v + beam.density * rate * x[6] ** 3,
        }
        Q0, Q1, Q2, alpha1, alpha2, E, d_v = settings.values()
        beam = dataclasses.replace(beam, E=E, d_v=d_v, actuators=beam.actuator_loads, disturbances=())
        model = galerkin(beam, middle.n)
        try:
            L, _ = observer_gain(model, alpha1=alpha1, Q1=Q1, weights="energy")
            K1, K2, _ = feedback_gain(model, self.G1, self.G2, alpha2=alpha2, Q0=Q0, Q2=Q2, weights="energy")
            controller = assemble_controller(self.omega, K1, balanced_observer(model, L, K2).truncate(self.order))
        except DesignError as error:
            return error
        return dataclasses.replace(controller, tuning={k: float(v) for k, v in settings.items()} | {"n": model.n})

    def _cost(self, x: tuple[float, ...], model: Model, exact: bool = False) -> float:
        """Negative if acceptable: −margin, in units of the first frequency. Then too noisy; then unstable."""
        if isinstance(controller := self.design(x), DesignError):
            return 1e9
        loop = close_loop(model, controller)
        margin = loop.margin / self.models[0].natural_frequencies[0]
        if margin <= 0:
            return 1 - margin
        if self.bound < np.inf and (gain := noise_gain(loop) if exact else 1.02 * _peak(loop)) > self.bound:
            return 1 - self.bound / gain
        return -margin


def _peak(loop: Loop) -> float:
    """A quick estimate of `noise_gain`, from the frequencies at which a peak is likely."""
    p, poles = len(loop.model.C), loop.eigenvalues
    sweep = loop.model.rate * np.geomspace(0.01, 100, 80)
    omega: Array = np.concatenate([[0], poles.imag[poles.imag > 0], sweep])
    return float(np.linalg.norm(loop.scales.transfer(loop.B[:, :p], loop.C[p:], 1j * omega), 2, axis=(1, 2)).max())
