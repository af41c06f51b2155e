"""Saved and discrete-time controllers."""

import control
import numpy as np
import pytest
import scipy.io
from conftest import ROOT
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_round_trip(controller, model, tmp_path, suffix):
    for original in controller, bh.low_gain_controller(model, [0], 0.1):
        bh.save_controller(original, tmp_path / f"k{suffix}", sample_time=1e-3)
        loaded = bh.load_controller(tmp_path / f"k{suffix}")
        for name in "A", "B", "C", "D", "frequencies", "hankel_singular_values", "gain", "order", "tuning":
            assert np.array_equal(getattr(loaded, name), getattr(original, name))
        data = (np.load if suffix == ".npz" else scipy.io.loadmat)(tmp_path / f"k{suffix}")
        assert_allclose(control.ss(*(data[name] for name in "ABCD"))(2j), original.transfer(2j))
        assert np.array_equal(data["Ad"], bh.discretise(original, 1e-3).A)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_file_of_format_1_still_opens(model, suffix):
    stored = bh.load_controller(ROOT / f"tests/data/controller_v1{suffix}")
    assert_allclose(bh.close_loop(model, stored).margin, 1.282976857, atol=1e-8)


def test_bad_files_are_refused(controller, tmp_path):
    path = tmp_path / "k.npz"
    bh.save_controller(controller, path)
    data = dict(np.load(path))
    for changed, message in (
        (data | {"format_version": 2}, "later release"),
        ({"A": data["A"]}, "has no 'format_version'"),
        (data | {"B": data["B"][1:]}, "do not fit"),
    ):
        np.savez(path, **changed)
        with pytest.raises(ValueError, match=message):
            bh.load_controller(path)
    path.write_text("not an archive")
    with pytest.raises(ValueError, match="cannot be read"):
        bh.load_controller(path)


@pytest.mark.parametrize("step", [1e-3, 1e-2])
def test_sampled_loop_against_python_control(controller, step):
    model, discrete = bh.galerkin(paper.BEAM, 14), bh.discretise(controller, step)
    theirs = control.c2d(controller.to_statespace(), step)
    assert_allclose(discrete.to_statespace()(1j), theirs(1j), rtol=1e-9)
    poles = control.feedback(control.c2d(model.to_statespace(), step), theirs, 1).poles()
    assert_allclose(discrete.margin(model), -np.log(np.abs(poles).max()) / step, rtol=1e-6)
    assert (discrete.margin(model) > 0) == (step == 1e-3)


def test_the_internal_model_stays_on_the_unit_circle(model):
    discrete = bh.discretise(bh.reduced_order_controller(model, paper.FREQUENCIES, None), 1e-3)
    poles = np.linalg.eigvals(discrete.A[:42, :42])
    assert not discrete.A[:42, 42:].any()
    assert_allclose(np.abs(poles), 1, atol=20 * np.finfo(float).eps, rtol=0)  # the rounding of expm
    assert_allclose(np.unique(np.round(np.abs(np.angle(poles)) / 1e-3 / np.pi, 9)), np.arange(11))


def test_an_aliasing_sample_time_is_refused(controller):
    with pytest.raises(ValueError, match="alias"):
        bh.discretise(controller, 0.1)


def test_an_edited_controller_is_discretised_as_it_is(controller):
    leaky = bh.Controller(controller.A - 0.5 * np.eye(46), controller.B, controller.C, controller.frequencies)
    reordered = bh.Controller(controller.A, controller.B, controller.C, controller.frequencies[::-1])
    for edited in leaky, reordered, bh.Controller(-np.eye(2), np.eye(2), np.eye(2), []):
        assert_allclose(bh.discretise(edited, 1e-3).A, control.c2d(edited.to_statespace(), 1e-3).A, atol=1e-10)
