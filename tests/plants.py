"""Plants that are hard for the design or for the tuning."""

import control
import flint
import numpy as np
import pytest
from scipy import linalg


def precise_eig(A):
    """The eigenvalues and the eigenvectors, computed with 50 digits and then rounded."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flint.ctx, "dps", 50)
        values, vectors = flint.acb_mat(A.tolist()).eig(right=True, algorithm="approx")
    return np.array(values, complex), np.array(vectors.tolist(), complex)


def barely_controllable():
    """Two channels, and a slow mode that they barely reach, as in models of disc drives."""
    A = linalg.block_diag(*[[[-0.01 * w, w], [-w, -0.01 * w]] for w in (2.5, 22, 65, 78)])
    B = np.kron([[3e-3, -1e-3], [300, 0.1], [-2, 40], [1, 75]], [[1], [0]])
    C = np.kron([[2e-3, 300, 3, -0.5], [1e-3, -0.2, 30, 60]], [[0, 1]])
    return A, B, C


def motor(factor=1.0):
    """A motor with a flexible load, behind an amplifier."""
    s = control.tf("s")
    load = 9 * (s**2 + 0.4 * s + (20 * factor) ** 2) / (s**2 + 1.2 * s + (60 * factor) ** 2)
    return control.ss(load / (s * (0.02 * s + 0.01)) * 300 / (s + 300))


def creep():
    """A fast lag with a very slow drift."""
    s = control.tf("s")
    return control.ss((s + 2e-4) / (s + 1e-4) / (s / 1e5 + 1))


def joined_bodies(conductance=1e8):
    """Two thermal bodies, tightly joined, with a small leak."""
    return [[-conductance, conductance], [conductance, -conductance - 1e-3]], [1, 0], [0, 1]


def tank(time_constant):
    """An integrator."""
    return control.ss(1 / (time_constant * control.tf("s")))


def flexible(body, first, modes, zeta, channels=1):
    """A `body` of two states, position first, with lightly damped modes at `first` times 1, 4, 9 and so on."""
    omega = first * np.arange(1, modes + 1) ** 2
    A = linalg.block_diag(body, *([[0, w], [-w, -2 * zeta * w]] for w in omega))
    angles = np.outer(np.arange(1, channels + 1), np.arange(modes + 1))
    B = np.kron(np.cos(0.3 * angles).T, [[0], [1]])
    C = np.kron(np.cos(0.4 * angles) / np.append(body[0][1], omega), [1, 0])
    return A, B, 1e5 * C


def levitated(pull=300, modes=15, zeta=0.005):
    """A flexible body on a magnetic bearing, with one unstable pole at +pull."""
    return flexible([[0, pull], [pull, 0]], 400, modes, zeta)
