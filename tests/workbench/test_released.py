"""Case files, controllers and summaries of earlier releases keep their meaning. They made tests/data/released."""

import json

import nbformat
import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.study.long_run import LongRun
from beam_helpers.workbench.study.study import study

STORED = ROOT / "tests/data/released"
TOLERANCES = {
    "frequencies": 1e-14,
    # Rounding, as the Riccati equations magnify it.
    **dict.fromkeys(["margin", "sampled_margin", "delay_margin", "noise_gain"], 1e-7),
    # That version took peaks on a grid of 160 or more points a period, which may miss by (π/160)²/2.
    **dict.fromkeys(["steady_state_error", "peak_control", "steady_state_peak_control"], 2e-4),
}


@pytest.fixture(scope="module", params=["reduced_order", "low_gain"])
def folders(request, tmp_path_factory):
    """The stored results of a case, and today's."""
    stored, fresh = STORED / request.param, tmp_path_factory.mktemp(request.param)
    study(stored / "case.yaml").save(fresh)
    return stored, fresh


def test_every_key_of_a_stored_summary_is_still_written(folders):
    stored, fresh = (json.loads((folder / "summary.json").read_text("utf-8")) for folder in folders)
    assert stored.pop("versions").keys() <= fresh["versions"].keys()
    if stored["controller"] == "reduced_order":
        # Its signals share no period. That version looked at one duration only, before their worst phases had met.
        assert stored.pop("steady_state_error") < fresh["steady_state_error"]
    for key, value in stored.items():
        if key in TOLERANCES and value is not None:
            assert_allclose(fresh[key], value, rtol=TOLERANCES[key], err_msg=key)
        else:
            assert fresh[key] == value, key


def test_the_residual_error_of_a_stored_case_is_reached_later_on():
    result = study(STORED / "reduced_order/case.yaml")
    settled = bh.steady_state(result.loop, np.linspace(0, 200, 10_001), result.case.reference, result.case.disturbance)
    assert_allclose(result.summary["steady_state_error"], np.linalg.norm(settled.error, axis=0).max(), rtol=2e-4)


def test_a_stored_case_gives_the_stored_controller(folders):
    stored, fresh = (bh.load_controller(folder / "controller.npz") for folder in folders)
    assert (fresh.dimension, fresh.gain, fresh.tuning) == (stored.dimension, stored.gain, stored.tuning)
    for s in (0.1j, 5j, 300j):  # the matrices themselves depend on the signs that LAPACK gives its vectors
        assert_allclose(fresh.transfer(s), stored.transfer(s), rtol=1e-7)


def test_a_controller_file_keeps_its_arrays(folders):
    stored, fresh = (dict(np.load(folder / "controller.npz")) for folder in folders)
    assert fresh["format_version"] == stored["format_version"]
    for name in stored.keys() - {"hankel_singular_values"}:  # how many of those are kept depends on rounding
        assert fresh[name].shape == stored[name].shape, name
    if "Ad" in stored:
        markov = [data["Cd"] @ np.linalg.matrix_power(data["Ad"], 100) @ data["Bd"] for data in (fresh, stored)]
        assert_allclose(*markov, rtol=1e-7)


def test_a_case_with_the_released_keys_for_tuning_still_loads(tmp_path):
    keys = "tolerances: {E: 0.1, I: 0.01, density: 0.02, d_kv: 0.3, d_v: 0.2}, max_noise_gain: 2000"
    text = (STORED / "low_gain/case.yaml").read_text().replace("type: low_gain, ", "").replace("gain: 0.1", keys)
    (tmp_path / "case.yaml").write_text(text)
    settings = Case(tmp_path / "case.yaml").spec.controller
    assert (settings.tolerances.E, settings.tolerances.d_v, settings.max_noise_gain) == (0.1, 0.2, 2000)


def test_a_stored_tuned_controller_still_has_its_stored_figures():
    summary = json.loads((STORED / "tuned/summary.json").read_text())
    controller, case = bh.load_controller(STORED / "tuned/controller.npz"), Case(STORED / "tuned/case.yaml")
    loop = bh.close_loop(bh.galerkin(case.beam, summary["simulation_n"]), controller)
    assert controller.tuning == summary["tuning"]
    assert_allclose([loop.margin, bh.noise_gain(loop)], [summary["margin"], summary["noise_gain"]], rtol=1e-6)
    run = LongRun(loop, case.signals)
    for name in "steady_state_error", "steady_state_peak_control", "settling_time":
        assert_allclose(getattr(run, name)(), summary[name], rtol=1e-3)


def test_the_cells_of_a_stored_report_still_run(tmp_path):
    variables = {}
    for cell in nbformat.read(STORED / "report_cells.json", 4).cells:
        exec(cell.source, variables)
        variables |= {"case_file": STORED / "low_gain/case.yaml", "out_dir": tmp_path}
    assert {"summary.json", "sketch.png", "error.pdf"} <= {path.name for path in tmp_path.iterdir()}
