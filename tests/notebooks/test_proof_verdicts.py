"""The last section of notebook 12, without the theorems' cells, as `make proof` runs it."""

import dataclasses
import dis
import re
import warnings
from types import CodeType, SimpleNamespace

import numpy as np
import pytest
from conftest import bumps, variant
from flint import arb
from proof_cells import CODE, IDLE, TAGGED, variables_without
from scipy import linalg

import beam_helpers as bh
from beam_helpers import paper


@pytest.fixture(scope="module")
def variables():
    with variables_without("theorem", "proof-result") as variables:
        yield variables


@pytest.fixture
def run(variables, monkeypatch):
    """Run the last section after changing some of the notebook's variables, and return what it hands back."""

    def run(**changes):
        for name, value in changes.items():
            assert name in variables
            monkeypatch.setitem(variables, name, value)
        found = {}
        exec(TAGGED["proof-result"].source, variables | {"record": SimpleNamespace(found=found.update)})
        return found["proved"], found["statement"], found["unused"]

    return run


def assert_encloses(lines, word, beam, design):
    verdict, lower, upper = re.search(
        r"Proved: .* is (\w+), with a margin from (\S+) to (\S+)\.", "\n".join(lines)
    ).groups()
    assert verdict == word and lines[-1].endswith("agrees.")
    assert float(lower) < bh.close_loop(bh.galerkin(beam, 50), design).margin < float(upper) < float(lower) + 0.02


def global_names(code):
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME", "STORE_NAME"):
            yield instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from global_names(instruction.argval)


def test_only_the_last_section_can_see_a_parameter():
    parameters = set(re.findall(r"^(\w+) =", TAGGED["parameters"].source, re.MULTILINE))
    users = [cell for cell in CODE if parameters.intersection(global_names(compile(cell.source, "cell", "exec")))]
    assert users[0] == TAGGED["parameters"] and len(parameters) == 14
    assert not any("theorem" in cell.metadata.get("tags", []) for cell in CODE[CODE.index(users[0]) :])


def test_the_parameters_beam_is_the_one_that_is_proved(run):
    proved, (*_, margin, regulation, opinion), unused = run(d_kv=0.005, sensors=[-0.5, 0.4])
    assert proved is True and unused == []
    assert margin == "Proved: the PDE's loop is stable, with a margin from 0.951637 to 0.951638."
    assert regulation.startswith("Proved") and "k ≤ 10" in regulation and "exp(−0.951637 t)" in regulation
    assert opinion.endswith("agrees.")


@pytest.mark.parametrize(
    "changes, word",
    [
        ({"E": 1000, "d_v": 0, "order": "auto", "weights": "energy"}, "stable"),  # the tail still oscillates
        ({"profile_powers": [[0, 1], [3, 0]], "alpha2": 0.5}, "stable"),
        ({"d_kv": 9, "alpha1": 1.05, "alpha2": 1, "order": None, "n_design": 10}, "stable"),  # at the limit E/d_kv
        ({"order": 1}, "unstable"),
    ],
)
def test_other_loops_get_the_bounds_that_a_model_confirms(run, changes, word):
    proved, lines, _ = run(q=1, modes=25, **changes)
    assert proved and any("the error decays" in line for line in lines) == (word == "stable")

    given = {"E": 10, "d_kv": 0.01, "d_v": 0.4, "profile_powers": [[2, 6], [6, 2]], "order": 4} | changes
    beam = variant(E=given["E"], d_kv=given["d_kv"], d_v=given["d_v"], actuators=bumps(*given["profile_powers"]))
    settings = {name: given[name] for name in ("order", "alpha1", "alpha2", "weights") if name in given}
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        design = bh.reduced_order_controller(bh.galerkin(beam, given.get("n_design", 39)), [0, np.pi], **settings)
    assert_encloses(lines, word, beam, design)


@pytest.mark.parametrize("modes", [1, 3])
def test_too_few_modes_prove_nothing_and_say_what_to_raise(run, modes):
    proved, lines, _ = run(modes=modes)
    assert proved is False and lines[2:] == [f"Nothing is proved with modes = {modes}. Raise modes from {modes} to 50."]


@pytest.mark.parametrize("ends", [("-0.1", "0.1"), ("0", "0.1"), ("-0.1", "0"), ("0.05 +/- 0.1", "-0.05 +/- 0.1")])
def test_bounds_that_leave_the_sign_open_are_no_verdict(run, ends):
    proved, lines, _ = run(q=0, modes=10, enclose=lambda discs: ends)
    assert not proved and lines[2:] == ["Nothing is proved with modes = 10. Raise modes from 10 to 50."]


def test_the_advice_is_more_modes_only_where_they_would_help(variables, monkeypatch):
    monkeypatch.setitem(variables, "MOST_MODES", 150)
    beam = variables["in_balls"](E=10, d_kv=0.01, sensors=[-0.6, 0.3], profile_powers=[[2, 6], [6, 2]])
    discs = variables["Discs"](np.array([-1.28]), arb(0), arb(1e16), arb(1), arb(2.28), arb(1000))

    def advice(is_designed=True, **changes):
        return variables["advice"](beam, discs._replace(**changes), 50, is_designed)

    assert "Raise alpha1" in advice(rounding=arb(2)) and "Raise alpha1" in advice(rounding=arb.nan())
    assert "alpha1" not in advice(False, rounding=arb(2))
    assert "unlikely" in advice(gain=arb(1e30)) and "unlikely" in advice(gain=arb.nan())
    more = int(re.fullmatch(r"Raise modes from 50 to (\d+)\.", advice())[1])
    assert 1e16 * variables["tail_bound"](beam, more, discs.sigma) < 1.28  # a radius below the margin


@pytest.mark.parametrize("margin", [0.5, 2, np.nan])
def test_a_second_opinion_that_differs_withdraws_the_result(run, monkeypatch, margin):
    monkeypatch.setattr(bh, "exact_margin", lambda beam, design: margin)
    proved, lines, _ = run(q=0, modes=10)
    assert proved is False and lines[-1].endswith(f"DISAGREES: it gives {margin}.")
    assert not any(line.startswith("Proved") for line in lines)


@pytest.mark.parametrize(
    "key, value",
    [
        *(("modes", value) for value in (0, 301, 2.5, "many", True)),
        *(("damping_ratio", value) for value in (0, -0.01, 0.5, 1, 2, "1%", [0.01, 0.02], True, np.nan)),
        *(("controller_file", value) for value in (3, "missing.npz", "controller.txt", "")),
        ("n_design", 1),
        ("q", -1),
    ],
)
def test_a_wrong_parameter_is_refused_by_its_name(run, key, value):
    with pytest.raises(bh.InputError, match=key) as refusal:
        run(**{key: value})
    assert refusal.value.key == key


# A damping ratio


@pytest.mark.parametrize("ratio, word", [(0.05, "stable"), (0.002, "unstable")])
def test_the_design_is_for_kelvin_voigt_damping_and_the_proof_for_the_ratio(run, ratio, word):
    proved, lines, unused = run(q=1, modes=25, d_kv=0.02, damping_ratio=ratio)
    design = bh.reduced_order_controller(bh.galerkin(variant(d_kv=0.02), 39), [0, np.pi], 4)
    assert_encloses(lines, word, variant(d_kv=0, d_v=0, damping_ratio=ratio), design)
    assert proved and unused == []
    assert f"damping_ratio = {ratio}," in lines[0] and "d_kv" not in lines[0] and "for d_kv = 0.02" in lines[1]


def test_the_second_opinion_on_a_ratio_can_disagree(run):
    proved, lines, _ = run(q=0, modes=10, damping_ratio=0.05, enclose=lambda discs: ("7", "8"))
    assert not proved and lines[-1].startswith("A Galerkin model with n = 60, in floating point, DISAGREES")


def test_a_ratio_near_zero_proves_nothing_and_is_named(run):
    proved, lines, _ = run(q=0, damping_ratio=1e-30, MOST_MODES=100)
    assert not proved and "Raise damping_ratio" in lines[-1]


# A controller from a file


@pytest.fixture(scope="module")
def design(model):
    return bh.reduced_order_controller(model, [0, np.pi], 4)


@pytest.fixture
def run_file(run, tmp_path):
    def run_file(controller, name="mine.npz", sample_time=None, **changes):
        bh.save_controller(controller, tmp_path / name, sample_time)
        return run(controller_file=str(tmp_path / name), modes=15, **changes)

    return run_file


def in_states(design, T):
    return dataclasses.replace(
        design, A=np.linalg.solve(T, design.A @ T), B=np.linalg.solve(T, design.B), C=design.C @ T
    )


@pytest.mark.parametrize("name, sample_time", [("mine.npz", None), ("mine.mat", 0.001)])
def test_a_file_is_proved_with_its_own_frequencies_and_no_setting_of_the_design(run_file, design, name, sample_time):
    proved, lines, unused = run_file(design, name, sample_time, E=10.1, q=7, order="nonsense")
    assert_encloses(lines, "stable", variant(E=10.1), design)
    assert proved and unused == ["n_design", "q", "order", "alpha1", "alpha2", "weights"]
    assert name in lines[1] and "Nothing is claimed for a sample time" in lines[2] and "with k ≤ 1," in lines[4]


def test_with_a_file_and_a_ratio_the_kelvin_voigt_damping_plays_no_part(run_file, design):
    proved, lines, unused = run_file(design, damping_ratio=0.05, d_kv=0)
    assert_encloses(lines, "stable", variant(d_kv=0, d_v=0, damping_ratio=0.05), design)
    assert proved and unused[:3] == ["d_kv", "d_v", "n_design"]


def test_the_order_of_the_states_changes_nothing(run_file, design):
    shuffled = in_states(design, np.random.default_rng(0).permutation(np.eye(design.dimension)))
    assert run_file(shuffled) == run_file(design)


@pytest.mark.parametrize(
    "frequencies, words",
    [([np.pi, 3 * np.pi], "kπ with k = 1, 3,"), ([0, 3.15], "own frequencies (about 0, 3.15 rad/s")],
)
def test_regulation_is_claimed_at_the_files_frequencies_alone(run_file, model, frequencies, words):
    _, lines, _ = run_file(bh.reduced_order_controller(model, frequencies, 4))
    assert words in lines[4] and "k ≤" not in lines[4]


@pytest.mark.parametrize("fault", ["other coordinates", "detuned", "absent", "defective"])
def test_without_an_exact_internal_model_only_the_margin_is_proved(run_file, design, fault):
    detuned = design.A.copy()
    detuned[:6] *= 1.002
    controller = {
        "other coordinates": in_states(design, linalg.qr(np.random.default_rng(0).normal(size=design.A.shape))[0]),
        "detuned": dataclasses.replace(design, A=detuned),
        "absent": IDLE,
        "defective": bh.Controller([[-5, 1], [0, -5]], [[0, 0], [1, 0]], [[1, 0], [0, 0]], [0]),
    }[fault]
    proved, lines, _ = run_file(controller)
    assert_encloses(lines, "stable", paper.BEAM, controller)
    assert proved and lines[4].startswith("Not proved: regulation.") and "decays" not in "".join(lines)


@pytest.mark.parametrize(
    "sensors, actuators, states, words",
    [
        (1, 2, 3, "1 sensors and 2 actuators"),
        (2, 3, 3, "2 sensors and 3 actuators"),
        (2, 2, 0, "0 states"),
        (2, 2, 1101, "1101 states"),
    ],
)
def test_a_file_of_the_wrong_size_is_refused(run_file, sensors, actuators, states, words):
    with pytest.raises(bh.InputError, match=f"Nothing is proved.* {words}") as refusal:
        run_file(bh.Controller(-np.eye(states), np.ones((states, sensors)), np.ones((actuators, states)), []))
    assert refusal.value.key == "controller_file"


def test_a_damaged_file_is_refused(run, tmp_path):
    (tmp_path / "mine.npz").write_text("A = 1")
    with pytest.raises(bh.InputError, match="Nothing is proved.* damaged") as refusal:
        run(controller_file=tmp_path / "mine.npz")
    assert refusal.value.key == "controller_file"
