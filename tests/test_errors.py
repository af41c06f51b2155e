"""A refusal is an `InputError` with its key, and no handler takes a programming error for one."""

import ast
import importlib
import pickle

import numpy as np
import pytest
from conftest import MODULES, ROOT, variant

import beam_helpers as bh
from beam_helpers import cli, paper
from beam_helpers.loop.closed_loop import feedback_matrix
from beam_helpers.loop.plant import Plant
from beam_helpers.model.exact.eigenvalues import ExactLoop
from beam_helpers.numerics import notices
from beam_helpers.numerics.piecewise import Vectorised
from beam_helpers.workbench import controller_files
from beam_helpers.workbench.case_file import beam_keys, schema


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


REFUSALS = {kind.__name__: kind for kind in descendants(bh.InputError) if kind.__module__ == notices.__name__}


def test_every_kind_of_refusal_is_defined_in_one_module():
    for name in MODULES.keys() - {"beam_helpers.__main__"}:
        importlib.import_module(name)
    assert descendants(bh.InputError) == set(REFUSALS.values())


@pytest.mark.parametrize("name", sorted(REFUSALS))
def test_a_refusal_passes_between_processes_with_its_key(name):
    copy = pickle.loads(pickle.dumps(REFUSALS[name]("Lower it.", "alpha2")))
    assert (type(copy), str(copy), copy.key) == (REFUSALS[name], "Lower it.", "alpha2")


@pytest.mark.parametrize(
    "layer", ["numerics", "loop", "design", "model", "paper", "experiment", "records", "workbench"]
)
def test_no_refusal_is_made_without_its_key(layer):
    for name, path in MODULES.items():
        if name.split(".")[1:2] == [layer]:
            for call in (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)):
                called = getattr(call.func, "id", None)
                assert called != "ValueError" and (called not in REFUSALS or len(call.args) == 2), (name, call.lineno)


@pytest.mark.parametrize(
    "key, call",
    [
        ("E", lambda *_: variant(E=-1)),
        ("d_kv", lambda *_: variant(d_kv=1e30)),
        ("sensors", lambda *_: variant(sensors=[0, 7])),
        ("sensors", lambda *_: variant(sensors=["middle"])),
        ("actuators", lambda *_: variant(actuators=[1] * 33)),
        ("actuators", lambda *_: variant(actuators=[1, np.nan])),
        ("actuators", lambda *_: bh.galerkin(variant(actuators=[1, lambda x: 1 / 0]))),
        ("masses", lambda *_: variant(masses=[bh.mass(3, 1)])),
        ("at", lambda *_: bh.spring("left", 1)),
        ("a", lambda *_: bh.patch(None, 1)),
        ("n", lambda *_: bh.galerkin(paper.BEAM, 1)),
        ("x", lambda model, _: model.mode_shapes(2)),
        ("xi", lambda _, loop: bh.simulate(loop, [0]).deflection(2)),
        ("alpha2", lambda model, _: bh.reduced_order_controller(model, [0], alpha2=1000)),
        ("R1", lambda model, _: bh.reduced_order_controller(model, [0], R1=-np.eye(2))),
        ("frequencies", lambda model, _: bh.low_gain_controller(model, [-1])),
        ("system", lambda *_: bh.plant(([[np.nan]], [1], [1]))),
        ("C", lambda *_: bh.Controller([[0]], [[1]], [[1, 2]], [0])),
        ("reference", lambda _, loop: bh.simulate(loop, [0], reference=[0, "one"])),
        ("reference", lambda _, loop: bh.steady_state(loop, [0], reference=[0, np.sin])),
        ("sample_time", lambda _, loop: bh.discretise(loop.controller, 1)),
        ("beams", lambda *_: bh.robust_controller([], [0])),
        ("path", lambda *_: bh.load_controller("controller.txt")),
        ("path", lambda *_: bh.study("no_such_case.yaml")),
    ],
)
def test_a_refusal_has_the_arguments_name_as_its_key(key, call, model, loop):
    with pytest.raises(bh.InputError) as refusal:
        call(model, loop)
    assert refusal.value.key == key


def test_an_order_of_zero_is_offered_no_absurd_range(model):
    with pytest.raises(bh.DesignError, match=r"^order = 0 is outside the limits. Choose 1 or more.$"):
        bh.reduced_order_controller(model, [0], order=0)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: bh.triangle(2).corners(0, 4_000_000.5), "4,000,001 corners .* the limit is 4,000,000"),
        (lambda: bh.sampled([0, 1.0000001], [0, 1], period=1), "cover 1.0000001, more than the period 1"),
        (lambda: bh.sampled([1.0000001, 1], [0, 1]), "1.0000001 is followed by 1"),
        (lambda: variant(sensors=[0, 1.0000001]), "reaches 1.0000001, off the beam"),
    ],
)
def test_a_value_just_past_a_limit_is_shown_to_be_past_it(call, words):
    with pytest.raises(bh.InputError, match=words):
        call()


def shape_error(*_):
    return np.ones(2) + np.ones(3)


def test_a_mistake_is_not_taken_for_a_pole_at_a_tracked_frequency(monkeypatch):
    monkeypatch.setattr(Plant, "relative_gain", lambda *_: 1.0)
    monkeypatch.setattr(Plant, "transfer", shape_error)
    with pytest.raises(ValueError, match="broadcast"):
        bh.check_transmission_zeros(bh.plant(([[-1]], [1], [1])), [0])


def test_a_mistake_is_not_taken_for_a_pole_beside_an_eigenvalue(controller, monkeypatch):
    loop = ExactLoop(paper.BEAM, controller)
    monkeypatch.setattr(ExactLoop, "return_difference", shape_error)
    with pytest.raises(ValueError, match="broadcast"):
        loop.polish(loop.hints[0])


def test_a_mistake_is_not_taken_for_a_function_that_needs_single_numbers(monkeypatch):
    monkeypatch.setattr(Vectorised, "__call__", shape_error)
    with pytest.raises(ValueError, match="broadcast"):
        Vectorised.of("f", np.sin, 0, 1)


def test_a_mistake_in_a_users_function_reaches_the_user():
    with pytest.raises(ValueError, match=r"actuators\[0\] cannot be evaluated") as refusal:
        bh.galerkin(variant(actuators=[lambda x: x.no_such_attribute, 1]))
    assert isinstance(refusal.value.__cause__, AttributeError)


def test_a_mistake_is_not_taken_for_a_damaged_file(controller, tmp_path, monkeypatch):
    bh.save_controller(controller, tmp_path / "k.npz")
    monkeypatch.setattr(controller_files, "Controller", lambda *_: None.no_such_attribute)
    with pytest.raises(AttributeError):
        bh.load_controller(tmp_path / "k.npz")


def mistake_within_the_package(*_):
    """NumPy's compiled code raises it, so the last frame of its traceback is one of ours."""
    return feedback_matrix(bh.plant(([[-1]], [1], [1])), bh.plant((-np.eye(2), np.eye(2), np.eye(2))))


@pytest.mark.parametrize("mistake", [shape_error, mistake_within_the_package, lambda *_: np.linalg.inv([[0]])])
def test_a_mistake_is_not_taken_for_a_fault_of_the_case_file(mistake, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(beam_keys, "load", mistake)
    with pytest.raises(ValueError, match=r"^(operands could not|matmul|Singular matrix)"):
        cli.main(["run", str(ROOT / "examples/shaker.yaml"), "--out", str(tmp_path / "out")])
    assert not capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_mistake_in_a_check_of_the_keys_is_not_taken_for_a_fault_of_the_case_file(monkeypatch):
    monkeypatch.setattr(schema.Section, "given", shape_error)
    with pytest.raises(ValueError, match="^operands could not") as mistake:
        bh.study(ROOT / "examples/shaker.yaml")
    assert not isinstance(mistake.value, bh.InputError) and mistake.traceback[-1].name == "shape_error"


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"format_version": [1, 1]}, "its format_version is not one number"),
        ({"gain": "high"}, "its gain must hold finite real numbers"),
        ({"A": [[np.nan]]}, "its A must hold finite real numbers"),
        ({"D": np.ones((2, 2))}, "its D is not zero"),
        ({"tuning": 3}, "its tuning is not one line of text"),
        ({"tuning": "{"}, "its tuning is not JSON"),
        ({"tuning": "[]"}, "its tuning is not a JSON object"),
    ],
)
def test_each_fault_of_a_controllers_file_is_named(controller, tmp_path, entry, message):
    path = tmp_path / "k.npz"
    bh.save_controller(controller, path)
    np.savez(path, **dict(np.load(path)) | entry)
    with pytest.raises(ValueError, match=f"k.npz cannot be read as a saved controller: {message}"):
        bh.load_controller(path)


BROAD = {"BaseException", "Exception", "ValueError", "TypeError", "AttributeError", "LookupError", "KeyError"}


@pytest.mark.parametrize("layer", ["numerics", "loop", "design", "model"])
def test_a_broad_handler_in_the_core_raises_again_with_its_cause(layer):
    for name, path in MODULES.items():
        if name.split(".")[1:2] != [layer]:
            continue
        source = path.read_text("utf-8")
        assert "suppress(" not in source, name
        for handler in ast.walk(ast.parse(source)):
            if not isinstance(handler, ast.ExceptHandler):
                continue
            if handler.type is None or BROAD & {getattr(node, "id", None) for node in ast.walk(handler.type)}:
                last = handler.body[-1]
                assert isinstance(last, ast.Raise) and getattr(last.cause, "id", "") == handler.name, name
