"""The notebooks' parameters: how they are typed and checked."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import beam_helpers as bh
from beam_helpers import experiment, paper
from beam_helpers.commands import arguments

BEAM = {"E": 10, "d_kv": 0.01, "d_v": 0.4, "sensors": [-0.6, 0.3], "profile_powers": [[2, 6], [6, 2]]}


@pytest.mark.parametrize(
    "text",
    [
        "sensors=[-0.5,0.4] weights=energy profile_powers=[[2,4],[4,2]]",
        "sensors=[-0.5, 0.4]   weights='energy' profile_powers=[[2, 4], [4, 2]] ",
        'sensors = ( -0.5 , 4e-1 ), weights = "energy"; profile_powers = ((2, 4), (4, 2))',
        "'sensors=[\N{MINUS SIGN}0.5 .4]' weights=energy profile_powers='[[2 4] [4 2]]'",
    ],
)
def test_settings_as_people_type_them(text):
    settings = arguments.parse(["figures", "--set", text, "--set=", "--set", "order=None"])["settings"]
    assert dict(settings) == {
        "sensors": [-0.5, 0.4],
        "weights": "energy",
        "profile_powers": [[2, 4], [4, 2]],
        "order": None,
    }


@pytest.mark.parametrize("written", ["{-0.5, 0.4}", "[1j, 2]", "...", "{(1, 2): 3}", "1e999"])
def test_a_value_that_papermill_cannot_pass_stays_text_for_the_notebook_to_refuse(written):
    assert arguments.parse(["figures", "--set", f"sensors={written}"])["settings"] == [("sensors", written)]


@pytest.mark.parametrize("text, message", [("order", "write order as NAME=VALUE"), ("weights='a", "is not closed")])
def test_a_setting_that_is_none(text, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        arguments.parse(["figures", "--set", text])
    assert message in capsys.readouterr().err


def test_the_papers_values_give_the_papers_experiment():
    beam, xi = experiment.beam(**BEAM), np.linspace(-1, 1, 9)
    assert [list(b(xi)) for b in beam.actuators] == [list(b(xi)) for b in paper.BEAM.actuators]
    assert beam.sensors == paper.BEAM.sensors
    assert list(experiment.reference([[0, 0.1], [1, 0.5]])(paper.TIMES)) == list(paper.REFERENCE[0](paper.TIMES))


@pytest.mark.parametrize(
    "change, message",
    [
        ({"d_kv": 0}, "The method needs the Kelvin–Voigt damping"),
        ({"sensors": [-1, 0.3]}, r"sensors\[0\], at -1, is on a clamped support"),
        ({"sensors": [0, 1.5]}, r"sensors\[1\]"),
        ({"sensors": [0.3, 0.3]}, "Both sensors are at 0.3"),
        ({"sensors": 0.3}, "sensors must be two positions"),
        ({"sensors": "[-0.5"}, "sensors must hold finite real numbers"),
        ({"profile_powers": [2, 6]}, "a pair of powers for each"),
        ({"profile_powers": [[2, 6], [6]]}, "profile_powers must hold"),
        ({"profile_powers": [[2.5, 6], [6, 2]]}, "whole numbers from 0 to 30"),
        ({"profile_powers": [[-1, 6], [6, 2]]}, "whole numbers from 0 to 30"),
        ({"profile_powers": [[2, 6], [2, 6]]}, "both actuators one profile"),
    ],
)
def test_a_wrong_beam(change, message):
    with pytest.raises(ValueError, match=message):
        experiment.beam(**BEAM | change)


@pytest.mark.parametrize(
    "corners, message",
    [
        ([[0, 0], [2.5, 1]], "the time 2.5, outside the period"),
        ([[-0.1, 0], [1, 1]], "the time -0.1, outside the period"),
        ([[1, 0], [0.5, 1]], "1 is followed by 0.5"),
        ([[0, 0], [1, 0], [1, 1]], "1 is followed by 1"),
        ([[0, 0], [2, 1]], "cannot jump"),
        ([0, 1], "pairs of a time and a value"),
        ([], "pairs of a time and a value"),
    ],
)
def test_wrong_corners(corners, message):
    with pytest.raises(ValueError, match=f"reference_corners.*{message}"):
        experiment.reference(corners)


@pytest.mark.parametrize("corners", [[[0.3, -1], [0.4, 2], [1.7, 0.5]], [[0, 1], [0.5, 3], [2, 1]], [[1, 4]]])
def test_the_fourier_series_against_quadrature(corners):
    times, values = np.transpose(corners)

    def integrand(t):
        return np.interp(t, times, values, period=2) * np.exp(-1j * np.pi * np.arange(6) * t)

    expected = integrate.quad_vec(integrand, 0, 2, points=times)[0] * [0.5, 1, 1, 1, 1, 1]
    assert_allclose(experiment.fourier_series(experiment.reference(corners), 5), expected, atol=1e-10)


@pytest.mark.parametrize(
    "name, value", [("low_gain", [0, 1]), ("low_gain", 0), ("n_design", 0), ("n_simulation", 2.5), ("low_gain_q", -1)]
)
def test_a_wrong_value_is_refused_by_its_own_name(name, value):
    with pytest.raises(bh.InputError, match=f"^{name} ") as refusal:
        experiment.check({"q": 10, name: value})
    assert refusal.value.key == name
