"""A sampled loop, stepped through time on a cantilever's modes from the textbook. It uses none of our code."""

import numpy as np
from rigs import cantilever
from scipy import linalg, signal


def stepped(case, controller, duration, parts, noise=None, modes=30):
    """The errors at so many `parts` of each sample, and the controller's outputs, from rest; both by time and channel.

    The plant is advanced exactly over each part, with the disturbance as a straight line. The delay must be a whole
    number of parts. `noise` has a row to add to each sample of the errors.
    """
    (A, B, C), Bd = cantilever(case, count=modes), cantilever(case, "disturbances", count=modes)[1]
    step = case.timing.sample_time
    n, m, part = len(A), B.shape[1], step / parts
    late = round(case.timing.delay / part)
    assert abs(late * part - case.timing.delay) < 1e-9 * step
    corner = 2 * np.pi * (case.timing.bandwidth_hz or 0)
    # The states are the plant's, the amplifiers', the held input, the disturbance and its slope.
    generator = np.zeros((n + 2 * m + 2,) * 2)
    generator[:n, :n], generator[:n, -2:-1], generator[-2, -1] = A, Bd, 1
    generator[:n, n : n + 2 * m] = np.hstack([B, 0 * B] if corner else [0 * B, B])
    generator[n : n + m, n : n + 2 * m] = corner * np.hstack([-np.eye(m), np.eye(m)])
    advance = linalg.expm(generator * part)
    F, G, H, *_ = signal.cont2discrete((controller.A, controller.B, controller.C, controller.D), step)

    t = part * np.arange(round(duration / part) + 2)
    (load,) = (each(t) for each in case.disturbance)
    lines = np.column_stack([load[:-1], np.diff(load) / part])
    references = np.transpose([each(t[:-1]) for each in case.reference])
    x, z, sent, states = np.zeros(len(advance)), np.zeros(len(F)), {}, np.empty((len(lines), n))
    for i, line in enumerate(lines):
        states[i] = x[:n]
        if i % parts == 0:
            sent[i + late] = H @ z
            z = F @ z + G @ (C @ x[:n] - references[i] + (0 if noise is None else noise[i // parts]))
        if i in sent:
            x[n + m : -2] = sent[i]
        x[-2:] = line
        x = advance @ x
    return states @ C.T - references, np.array(list(sent.values()))
