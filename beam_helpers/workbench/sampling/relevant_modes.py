"""A loop without the high modes that the controller barely stirs, for figures that need many loops."""

import numpy as np
from numpy.linalg import matrix_norm

from ...loop.controller import Controller
from ...model.modal import ModalPlant
from ...numerics import Array
from ..modes import abridged, search_modes
from .ringing import ModalRinging
from .timing import TimedLoop, TimedPlant, Timing, cached_discrete_system

STIRRED = 0.003  # a change in the loop's gain that is smaller moves the poles, and the sensitivity, as little


class RelevantLoop(TimedLoop):
    """The modes that are left out still count with their static share, and in `margin` with their own decay rates.

    Which modes those are does not depend on the channels' units. The peak sensitivity does, so a loop that is
    `for_peaks` also keeps the modes that show in that.
    """

    def __init__(self, plant: ModalPlant, controller: Controller, timing: Timing, for_peaks: bool = False) -> None:
        loop_gains = _resonant_gains(plant, controller, timing)
        # Each has rank one, so its trace is its one eigenvalue, which no units change.
        sizes = matrix_norm(loop_gains) if for_peaks else np.linalg.trace(loop_gains)
        last_stirred = np.flatnonzero(sizes > STIRRED).max(initial=0)
        kept = max(last_stirred + 1, search_modes(plant, controller.frequencies))
        self.abridged = abridged(plant, kept)
        while timing.sample_time and not _aliases_alike(self.abridged, plant, controller, timing):
            kept += kept // 2
            self.abridged = abridged(plant, kept)
        super().__init__(TimedPlant(self.abridged, timing), controller)
        other_decays = -plant.roots[0, kept:].real
        self.margin = float(other_decays.min(initial=self.margin))


def _resonant_gains(plant: ModalPlant, controller: Controller, timing: Timing) -> Array:
    """For each mode, a bound on each entry of what its resonance adds to P K."""
    omega = plant.natural_frequencies
    beside = omega + plant.modal_damping / 2  # K is taken a resonance's width away, as it may have a pole at ω itself
    if step := timing.sample_time:
        hold = np.minimum(1, 2 / (omega * step))  # bounds the share of a wave that passes the hold
        K = hold[:, None, None] * cached_discrete_system(controller, step).response(beside)
    else:
        K = controller.transfers(1j * beside)
    residues = plant.modal_outputs.T[:, :, None] * plant.modal_inputs[:, None, :]
    peaks = timing.factors(1j * omega) * residues / (plant.modal_damping * omega)[:, None, None]
    return abs(peaks) @ abs(K)


def _aliases_alike(shorter: ModalPlant, whole: ModalPlant, controller: Controller, timing: Timing) -> bool:
    """Whether the two have the same sampled P at the tracked frequencies.

    The gain is infinite there, so a mode whose ringing aliases onto them counts, however little its own pole is moved.
    """
    if shorter is whole:
        return True
    change = ModalRinging(whole, timing).loop_change(ModalRinging(shorter, timing), controller, controller.frequencies)
    return change < STIRRED
