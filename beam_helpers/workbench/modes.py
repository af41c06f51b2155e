"""Plants made from a beam's modes: moved, damped otherwise or cut short; and how many modes a job needs."""

import numpy as np

from ..model.beam import Beam
from ..model.exact.transfer import frequencies_below
from ..model.galerkin import MAX_N, Model, galerkin
from ..model.irregular.split import wave_frequency
from ..model.modal import ModalPlant
from ..numerics import TINY, Array

LOWEST = 3  # modes, of which at most two are rigid: a translation and a rotation
# Twice the stiffness raises a frequency of bending by 1.41, and that of a rigid motion by less than this.
RIGID_RISE = 1.05
SPARE_MODES, FEWEST_MODES = 3, 5  # of a design; by the last of them a controller's gain has begun to fall
UNKNOWN_MODES = 4  # beyond those; they are the ones that a controller is likely to destabilise
STAND_IN_FREQUENCY = 10  # of a mode that carries the static share, over that of the first mode that it replaces
STAND_IN_DAMPING = 1.5  # twice its damping ratio, which leaves it no resonance


def varied(plant: ModalPlant, frequency: float = 1.0, damping: float | Array = 1.0, gain: float = 1.0) -> ModalPlant:
    """The plant with these factors on all natural frequencies, on the damping ratios and on all inputs."""
    omega, coefficients = frequency * plant.natural_frequencies, frequency * damping * plant.modal_damping
    D = gain / frequency**2 * plant.D  # it stands for the static share of further modes
    return ModalPlant(omega, coefficients, gain * plant.modal_inputs, plant.modal_outputs, plant.modal_disturbances, D)


def lightly_damped(plant: ModalPlant) -> ModalPlant:
    """The plant in which no mode has a larger damping ratio than the first."""
    return varied(plant, damping=np.minimum(1, plant.damping_ratios[0] / plant.damping_ratios))


def lowest(plant: ModalPlant, count: int) -> ModalPlant:
    """The first modes, with the static share of all the others as a feedthrough, and with no disturbances."""
    omega, inputs, outputs = plant.natural_frequencies, plant.modal_inputs, plant.modal_outputs
    D = _static_share(plant, count)
    return ModalPlant(
        omega[:count], plant.modal_damping[:count], inputs[:count], outputs[:, :count], inputs[:count, :0], D
    )


def abridged(plant: ModalPlant, count: int) -> ModalPlant:
    """Like `lowest`, but fast, well damped modes carry the static share.

    A sampler tells the two apart: it sees a feedthrough at once, and any real mode only at the next sample.
    """
    if count >= len(plant.natural_frequencies):
        return plant
    seen = plant.modal_outputs[:, :count]
    fast = np.full(len(seen), STAND_IN_FREQUENCY * plant.natural_frequencies[count])
    omega = np.append(plant.natural_frequencies[:count], fast)
    damping = np.append(plant.modal_damping[:count], STAND_IN_DAMPING * fast)
    # One for each output, scaled like a real mode so that the loop's matrix stays balanced.
    amplitude = abs(seen).max(axis=1) + TINY
    inputs = np.vstack([plant.modal_inputs[:count], (fast**2 / amplitude)[:, None] * _static_share(plant, count)])
    return ModalPlant(omega, damping, inputs, np.hstack([seen, np.diag(amplitude)]), inputs[:, :0])


def _static_share(plant: ModalPlant, count: int) -> Array:
    """What is left of P(0) without so many of the first modes."""
    omega, inputs, outputs = plant.natural_frequencies, plant.modal_inputs, plant.modal_outputs
    return plant.D + (outputs[:, count:] / omega[count:] ** 2) @ inputs[count:]


def bending_frequency(model: Model) -> float:
    """The first natural frequency, passing over those at which the beam moves as a rigid body on soft springs."""
    rise = model.beam.scaled(E=2).computed_frequencies(LOWEST) / model.beam.computed_frequencies(LOWEST)
    return model.natural_frequencies[np.argmax(rise > RIGID_RISE)]


def resolving(beam: Beam, omega: float) -> int:
    """A modest n at which every mode up to `omega` rad/s is right to 1e-3 or better. It may exceed `MAX_N`."""
    if (half_waves := int(np.sqrt(omega / wave_frequency(beam, 1)))) > MAX_N:
        return 2 * half_waves
    count = len(frequencies_below(beam, omega))
    # A polynomial needs π/2 terms for each half wave, and a few more before its error starts to fall.
    # A condensed basis keeps half of its functions as modes, if that leaves one for each channel.
    return max(2 * count + 8, count + beam.least_n)


def fine_model(beam: Beam, frequencies: Array) -> Model:
    """A model whose modes are right far beyond the tracked frequencies, where a controller has rolled off."""
    return galerkin(beam, resolving(beam, 2 * frequencies[-1])).finer()


def design_modes(model: ModalPlant, frequencies: Array) -> int:
    """The modes among the tracked frequencies, and a few more: those that a controller can usefully damp."""
    among_tracked = np.count_nonzero(model.natural_frequencies < 2 * frequencies[-1])
    return max(int(among_tracked) + SPARE_MODES, FEWEST_MODES) + len(model.C)


def search_modes(model: ModalPlant, frequencies: Array) -> int:
    """The modes on which a search judges: also the next ones, which a controller excites without knowing of them."""
    return design_modes(model, frequencies) + UNKNOWN_MODES
