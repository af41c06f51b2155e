"""No handler takes a programming error for a refusal that it expects."""

import ast

import numpy as np
import pytest
from conftest import MODULES, ROOT, variant

import beam_helpers as bh
from beam_helpers import cli, paper
from beam_helpers.loop.closed_loop import feedback_matrix
from beam_helpers.loop.plant import Plant
from beam_helpers.model.exact.eigenvalues import ExactLoop
from beam_helpers.numerics.piecewise import Vectorised
from beam_helpers.workbench import controller_files
from beam_helpers.workbench.case_file import beam_keys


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
