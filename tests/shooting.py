"""A beam solved by shooting in 100 digits, with no basis and no modes. It shares no code with the package.

The state (v, v′, M, M′), with M = E·I·v″, is carried along the beam by Taylor series. A rig is a dict of the fields
of `Beam`, in which I and density are (edges, polynomial coefficients on each piece), and loads and sensors are tuples
such as ("piezo", a, b).
"""

import functools

import mpmath
import numpy as np

import beam_helpers as bh

DIGITS, TERMS = 100, 30


def beam_of(rig):
    fields = dict(rig)
    for name in ("I", "density"):
        if isinstance(rig[name], tuple):
            fields[name] = functools.partial(_values, rig[name])
    for name in ("actuators", "sensors"):
        fields[name] = [place[0] if kind == "at" else getattr(bh, kind)(*place) for kind, *place in rig[name]]
    fields["masses"] = [bh.mass(*body) for body in rig.get("masses", [])]
    fields["springs"] = [bh.spring(*spring) for spring in rig.get("springs", [])]
    return bh.Beam(**fields)


def transfer(rig, s):
    """P(s) with Kelvin–Voigt damping."""
    with mpmath.workdps(DIGITS):
        s = mpmath.mpc(s)
        ends, readings = _shoot(rig, s**2 / (1 + s * rig["d_kv"] / rig["E"]))
        start = -(ends[:, :2] ** -1) * ends[:, 2:]
        P = (readings[:, :2] * start + readings[:, 2:]) / (1 + s * rig["d_kv"] / rig["E"])
        return np.array(P.tolist(), complex)


def frequency(rig, guess):
    """The natural frequency nearest to a good guess, by the secant method."""
    rig = rig | {"actuators": [], "sensors": [("at", rig["span"][1])]}
    with mpmath.workdps(DIGITS):
        omega = [mpmath.mpf(guess) * (1 + offset) for offset in (1e-7, 0)]
        values = [mpmath.det(_shoot(rig, -(value**2))[0]) for value in omega]
        while True:
            omega.append(omega[-1] - values[-1] * (omega[-1] - omega[-2]) / (values[-1] - values[-2]))
            if abs(omega[-1] / omega[-2] - 1) < 1e-9:  # the step after this would be below 1e-15
                return float(omega[-1])
            values.append(mpmath.det(_shoot(rig, -(omega[-1] ** 2))[0]))


def _values(given, x):
    constant, slope = np.array([[*piece, 0][:2] for piece in given[1]])[np.searchsorted(given[0], x, side="right")].T
    return constant + slope * x


def _piece(given, x):
    return given[1][np.searchsorted(given[0], x, side="right")] if isinstance(given, tuple) else [given]


def _shoot(rig, s2):
    """The right end's conditions and the sensors' readings, for two free starts and then for each actuator."""
    left, right = rig["span"]
    masses, springs, actuators = rig.get("masses", []), rig.get("springs", []), rig["actuators"]
    stops = {*np.linspace(left, right, 9), *(part[0] for part in masses + springs)}
    stops |= {x for _, *place in actuators + rig["sensors"] for x in place}
    stops |= {x for name in ("I", "density") if isinstance(rig[name], tuple) for x in rig[name][0]}
    stops = sorted(float(x) for x in stops)

    states = np.full((5, 2 + len(actuators)), mpmath.mpf(0))  # v, v′, M, M′ and ∫v
    states[{"clamped": [2, 3], "pinned": [1, 3], "free": [0, 1]}[rig["supports"][0]], [0, 1]] = mpmath.mpf(1)
    seen = {}
    for x, following in zip(stops, [*stops[1:], None], strict=True):
        reactions = [(at, s2 * mass, s2 * inertia) for at, mass, inertia in masses] + springs
        for at, against_shift, against_turn in reactions:
            if at == x:
                states[3] -= states[0] * against_shift
                states[2] += states[1] * against_turn
        load = np.zeros(states.shape[1])
        for column, (kind, *place) in enumerate(actuators, 2):
            states[3, column] += kind == "point" and place[0] == x
            states[2, column] -= kind in ("moment", "piezo") and place[-1] == x
            states[2, column] += kind == "piezo" and place[0] == x
            load[column] = kind == "patch" and place[0] <= x < place[1]
        seen[x] = states.copy()
        if following is not None:
            states = _advance(rig, s2, states, load, x, mpmath.mpf(following) - x)

    readings = []
    for kind, *place in rig["sensors"]:
        if kind in ("at", "slope"):
            readings.append(seen[place[0]][int(kind == "slope")])
        else:
            row, (a, b) = 1 if kind == "curvature" else 4, place
            readings.append((seen[b][row] - seen[a][row]) / (mpmath.mpf(b) - a))
    ends = states[{"clamped": [0, 1], "pinned": [0, 2], "free": [2, 3]}[rig["supports"][1]]]
    return mpmath.matrix(ends.tolist()), mpmath.matrix([row.tolist() for row in readings])


def _advance(rig, s2, states, load, x, step):
    """Solve E·I·v″ = M and M″ = load − s²·density·v term by term, where I and density are at most linear."""
    (I0, I1), (m0, m1) = (_line(_piece(rig[name], x), x) for name in ("I", "density"))
    zero = 0 * states[0]
    v, M, curvature = [states[0], states[1]], [states[2], states[3]], [zero]
    for k in range(TERMS):
        curvature.append((M[k] / rig["E"] - curvature[-1] * I1) / I0)
        inertia = (v[k] * m0 + (v[k - 1] * m1 if k else zero)) * s2
        v.append(curvature[-1] / ((k + 1) * (k + 2)))
        M.append(((zero if k else load) - inertia) / ((k + 1) * (k + 2)))
    rows = []
    for series in (v, M):
        rows.append(sum(term * step**k for k, term in enumerate(series)))
        rows.append(sum(term * (k * step ** (k - 1)) for k, term in enumerate(series) if k))
    return np.array([*rows, states[4] + sum(term * (step ** (k + 1) / (k + 1)) for k, term in enumerate(v))])


def _line(coefficients, x):
    constant, slope = (mpmath.mpf(value) for value in [*coefficients, 0][:2])
    return constant + slope * x, slope
