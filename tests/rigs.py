"""The cases of tests/data/rigs, and a judge of their loops that shares no code with the package's."""

import numpy as np
from conftest import ROOT
from scipy import signal

import beam_helpers as bh

RIGS = ROOT / "tests/data/rigs"


def edited(folder, name, *changes):
    text = (RIGS / f"{name}.yaml").read_text()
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
