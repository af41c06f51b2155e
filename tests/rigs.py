"""The cases of tests/data/rigs, and a judge of their loops that shares no code with the package's."""

import numpy as np
from conftest import ROOT
from scipy import linalg, optimize, signal

import beam_helpers as bh

RIGS = ROOT / "tests/data/rigs"


def edited(folder, name, *changes):
    return written(folder, (RIGS / f"{name}.yaml").read_text(), *changes)


def written(folder, text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (path := folder / "case.yaml").write_text(text)
    return path


def plain_plant(beam, frequency=1.0, ratio=None, damping=1.0, gain=1.0, n=40):
    """(A, B, C) of the beam's modes, with factors on them, and with one damping `ratio` for all if that is given."""
    model = bh.galerkin(beam, n)
    omega, zeta = frequency * model.natural_frequencies, damping * (ratio or model.damping_ratios)
    A = np.block([[np.zeros((n, n)), np.diag(omega)], [-np.diag(omega), -np.diag(2 * zeta * omega)]])
    B, C = gain * model.modal_inputs, model.modal_outputs / omega
    return A, np.vstack([0 * B, B]), np.hstack([C, 0 * C])


def cantilever(case, inputs="actuators", frequency=1.0, damping=1.0, count=30):
    """(A, B, C) of a uniform cantilever with its gains and filters, from the textbook's modes.

    The filters are fed with the modes' true velocity or acceleration, which is not how the package does it.
    """
    spec = case.spec.beam
    length, mass = spec.span[1], spec.density.uniform
    near = (np.arange(count) + 0.5) * np.pi
    roots = np.array([optimize.brentq(lambda z: np.cos(z) + 1 / np.cosh(z), z - 0.5, z + 0.5) for z in near])
    omega = frequency * (roots / length) ** 2 * np.sqrt(spec.E * spec.I.uniform / mass)
    decay = damping * (spec.d_kv / spec.E * omega**2 if spec.d_kv else 2 * spec.damping_ratio[0] * omega)

    def shapes(x, slope=0):
        """cosh z − cos z − σ·(sinh z − sin z), or its slope, in terms that do not cancel."""
        z, turn, divisor = roots * x / length, slope * np.pi / 2, np.sinh(roots) + np.sin(roots)
        sigma = (np.cosh(roots) + np.cos(roots)) / divisor
        rising = (np.sin(roots) - np.cos(roots) - np.exp(-roots)) / divisor * np.exp(z) / 2
        falling = (-1) ** slope * (1 + sigma) * np.exp(-z) / 2
        waves = sigma * np.sin(z + turn) - np.cos(z + turn)
        return (rising + falling + waves) * (roots / length) ** slope / np.sqrt(mass * length)

    def force(load):
        return load.gain * (shapes(load.point) if load.point else shapes(load.piezo[1], 1) - shapes(load.piezo[0], 1))

    forces = np.transpose([force(load) for load in getattr(spec, inputs)])
    A = np.block([[np.zeros((count, count)), np.diag(omega)], [-np.diag(omega), -np.diag(decay)]])
    B = np.vstack([0 * forces, forces])
    readings, filters = [], []
    for sensor in spec.sensors:
        reading = np.append(shapes(getattr(sensor, sensor.kind)) / omega, np.zeros(count + B.shape[1]))
        for _ in range(["deflection", "velocity", "acceleration"].index(sensor.kind)):
            reading = reading[: 2 * count] @ np.hstack([A, B])
        readings.append(sensor.gain * reading)
        filters.append(signal.tf2ss(*signal.butter(2, 2 * np.pi * sensor.bandwidth_hz, analog=True)))
    F, G, H, _ = (linalg.block_diag(*blocks) for blocks in zip(*filters, strict=True))
    from_states, from_inputs = np.hsplit(G @ readings, [2 * count])
    A = np.block([[A, np.zeros((2 * count, len(F)))], [from_states, F]])
    return A, np.vstack([B, from_inputs]), np.hstack([np.zeros((len(H), 2 * count)), H])


def transfer(plant, s):
    A, B, C = plant
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B)


def judge(plant, controller, sample_time=None, samples_late=0, bandwidth_hz=None):
    """The margin and the peak sensitivity of a loop, by SciPy and a dense grid."""
    (A, B, C), (F, G, H) = plant, (controller.A, controller.B, controller.C)
    if bandwidth_hz:
        A, B, C = _behind(A, B, C, -2 * np.pi * bandwidth_hz, 2 * np.pi * bandwidth_hz)
    if sample_time:
        A, B, *_ = signal.cont2discrete((A, B, C, np.zeros((len(C), B.shape[1]))), sample_time)
        F, G, *_ = signal.cont2discrete((F, G, H, np.zeros((len(H), len(C)))), sample_time)
    undelayed = A, B, C
    for _ in range(samples_late):
        A, B, C = _behind(A, B, C, 0, 1)
    poles = np.linalg.eigvals(np.block([[A, B @ H], [G @ C, F]]))
    rates = np.log(poles + 1e-300j) / sample_time if sample_time else poles
    sharp = rates[rates.imag > -rates.real]
    near_poles = sharp.imag[:, None] + sharp.real[:, None] * np.linspace(-4, 4, 60)
    omega = np.append(near_poles, np.geomspace(0.1, 1e4, 500) * np.abs(rates).min())
    points = np.exp(1j * omega * sample_time) if sample_time else 1j * omega
    gain = _gain(*undelayed, points) @ _gain(F, G, H, points) / points[:, None, None] ** samples_late
    return -rates.real.max(), np.linalg.norm(np.linalg.inv(np.eye(len(C)) - gain), 2, axis=(1, 2)).max()


def _behind(A, B, C, pole, gain):
    """With gain/(s − pole), or gain/(z − pole), in each input."""
    inputs = np.eye(B.shape[1])
    return np.block([[A, B], [0 * B.T, pole * inputs]]), np.vstack([0 * B, gain * inputs]), np.hstack([C, 0 * C @ B])


def _gain(A, B, C, points):
    poles, vectors = np.linalg.eig(A)
    return (C @ vectors) / (points[:, None, None] - poles) @ np.linalg.solve(vectors, B)
