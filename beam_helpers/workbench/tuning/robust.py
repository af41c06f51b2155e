"""The paper's algorithm, with its settings tuned for the worst margin over several beams or plants."""

from __future__ import annotations  # so that help() shows the short names of the types

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ...design.internal_model import clean_frequencies
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.beam import Beam
from ...model.galerkin import Model
from ...numerics import checks
from ...numerics.notices import DesignError, InputError
from ...numerics.threads import one_thread
from ..modes import abridged, fine_model, search_modes
from ..sampling.timing import Timing
from .design_plants import MAX_TUNING_STATES, balanced_designs, galerkin_designs, modal_designs
from .goal import Goal, UnmetError
from .reduction import reduced
from .request import Request, check_plants

MAX_BEAMS = 200


@one_thread
def robust_controller(
    beams: Sequence[Beam | Plant],
    frequencies: ArrayLike,
    order: int | str = 4,
    *,
    max_noise_gain: float | None = None,
    max_sensitivity: float | None = None,
    sample_time: float | None = None,
    delay: float = 0,
) -> Controller:
    """The paper's controller, with its settings tuned for the best worst-case margin over several beams or plants.

    For the loops of the controller K with the listed plants P₁, P₂, …, a seeded search seeks to

        maximise   minᵢ margin(Pᵢ, K)
        such that  ‖(I − PᵢK)⁻¹‖∞ ≤ max_sensitivity  and  ‖K (I − PᵢK)⁻¹‖∞ ≤ max_noise_gain  for each i.

    Every candidate comes from the steps of `reduced_order_controller`. The search varies Q0, Q1, Q2, both shifts, and
    the design model's size, stiffness, damping and lag. It accepts ten times the RMS gain only for 10% more margin, so
    it may leave part of a loose bound unused. The result is repeatable, but is not a proven optimum. docs/tuning.md
    describes the search.

    Parameters
    ----------
    beams : sequence of Beam or Plant
        At most 200, all with the same numbers of inputs and of outputs. Only these are checked, so list the extremes
        and a few between them. A beam is checked on a Galerkin model, and a plant as it is given. A plant may be
        unstable.
    frequencies : array_like, shape (q,)
        The tracked frequencies in rad/s, in any order, with or without zero. The internal model and the design model
        may have 300 states together.
    order : int or "auto", default 4
        r, the number of states beside the internal model; the result has fewer if the design has no more. "auto" lets
        the search choose it.
    max_noise_gain : float, optional
        A bound on `noise_gain`, the peak over frequency of the gain from sensor noise to u, in the units of u per unit
        of y. It does not bound the RMS gain.
    max_sensitivity : float, optional
        A bound above 1 on `peak_sensitivity`; 2 is usual. Without one, the fastest loop may be very fragile. With
        several outputs the sensitivity compares their readings, so give them units that make those alike in size.
    sample_time : float, optional
        The time between samples, for a controller that will run as `discretise` gives it. Stability and the bounds then
        hold for the sampled loop, at its samples.
    delay : float, default 0
        The time from a measurement to its answer. Stability and the bounds hold with it in the loop.

    Returns
    -------
    Controller
        In continuous time. Its `tuning` holds the weights and the shifts, and describes the model that they were used
        on. For plain beams with no `max_sensitivity`, sample time or delay, that model is the listed beam with the
        median first frequency, with the `E`, `d_v` and `n` in `tuning`, and `weights="energy"`.

        The controller meets the request with no sampling and no delay too, unless `tuning` has a `required_lag`. Then
        it relies on that lag, the sample time plus the delay, and may be unstable with a shorter one.

    Raises
    ------
    DesignError
        If no controller is found. Where it can, the message names bounds or gains that have been tried and met.
    """
    omega = clean_frequencies(frequencies)
    fixed_order = None if order == "auto" else checks.integer("order", order, 1, MAX_TUNING_STATES, DesignError)
    goal = Goal(fixed_order, max_sensitivity, max_noise_gain, Timing(sample_time, delay).check(omega))
    listed = checks.listed(beams)
    checks.integer("The number of beams", len(listed), 1, MAX_BEAMS, DesignError, key="beams")
    plants = [fine_model(item, omega) if isinstance(item, Beam) else item for item in listed]
    if strangers := [type(item).__name__ for item in plants if not isinstance(item, Plant)]:
        raise InputError(
            f"Each of the beams must be a Beam, or a Plant from plant(system), not a {strangers[0]}.", "beams"
        )
    plants.sort(key=lambda plant: plant.rate)
    if len({plant.D.shape for plant in plants}) > 1:
        raise DesignError("The beams must all have the same numbers of actuators and of sensors.", "beams")

    models = [plant for plant in plants if isinstance(plant, Model)]
    if len(models) < len(plants):
        states = 2 * max(8 + 2 * len(plants[0].C), goal.order or 0)
        designs = balanced_designs(plants, omega, goal, states)
        coarse = [reduced(plant, 2 * states, designs.rate) for plant in plants]
    else:
        centre = models[len(models) // 2]
        plain = goal.max_sensitivity is None and goal.timing == Timing() and centre.beam.is_plain
        designs = (galerkin_designs if plain else modal_designs)(centre, models, omega, goal)
        coarse = [abridged(model, search_modes(centre, omega)) for model in models]
    check_plants(plants, omega, goal)

    request = Request(designs, coarse, plants, omega, goal)
    try:
        return request.fastest()
    except UnmetError as unmet:
        raise DesignError(_refusal(request, unmet), unmet.key) from None


def _refusal(request: Request, unmet: UnmetError) -> str:
    """What cannot be met and, if one is found, a change that has been tried and lets it be met."""
    sentences = [unmet.message(has_range=len(request.fine) > 1)]
    changes = []
    miss: UnmetError | None = unmet
    if unmet.margin > 0 and request.has_unlike_sensors():
        sentences.append(request.sensors_differ())
        request = request.with_even_sensors()
        factors = ", ".join(f"{sensor.gain:g}" for sensor in request.goal.timing.sensors)
        changes.append(f"the outputs multiplied by the gains {factors}")
        miss = request.miss()
    if miss:
        eased = request.with_reachable_bounds(miss)
        if not eased:
            return " ".join(sentences)
        changes.append(eased.goal.bounds())
    return " ".join([*sentences, f"The request can be met with {' and '.join(changes)}."])
