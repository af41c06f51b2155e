"""The stored refined controllers, the search that made them, and what notebook 07 says of its tables."""

import dataclasses
import importlib.util
import re
import subprocess
import sys
import types
import zipfile

import nbformat
import numpy as np
import pytest
from conftest import ROOT, variant
from notebook_cells import run_cells
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import beam_helpers as bh
from beam_helpers import paper

SCRIPT = importlib.util.spec_from_file_location("refine", ROOT / "scripts/refine.py")
refine = importlib.util.module_from_spec(SCRIPT)
SCRIPT.loader.exec_module(refine)

FOLDER = ROOT / "beam_helpers/controllers"
STORED = {name: bh.load_controller(FOLDER / f"refined_{name}.npz") for name in refine.LOUDNESS}
LEAST_MARGINS = {"quiet": 0.86, "medium": 1.25, "fast": 1.9, "fastest": 2.4}

CELLS = nbformat.read(ROOT / "notebooks/07_robustness.ipynb", 4).cells
OUTPUTS = [output for cell in CELLS for output in cell.get("outputs", [])]


@pytest.fixture(scope="module")
def notebook():
    """Notebook 07's variables, before its first search."""
    return types.SimpleNamespace(**run_cells("07", until="papers = ").variables)


@pytest.fixture(scope="module")
def problem():
    return refine.problem_named("quiet")


@pytest.fixture(scope="module")
def unseen_models():
    """The two ends, and seeded values of E between them that neither the script nor the notebook looks at."""
    stiffnesses = np.sort([8, 12, *np.random.default_rng(0).uniform(8, 12, 60)])
    return [bh.galerkin(variant(E=E), 24) for E in stiffnesses]


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d+(?:,\d{3})*(?:\.\d+)?", text)]


def stored_rows(name):
    """For each of the notebook's tables that has a row of that name, the row's entries by controller."""
    rows = []
    for output in OUTPUTS:
        lines = output.get("data", {}).get("text/markdown", "").splitlines()
        cells = [line.strip("|").split("|") for line in lines]
        for label, *entries in cells:
            if label.strip() == name:
                rows.append(dict(zip(map(str.strip, cells[0][1:]), map(numbers_in, entries), strict=True)))
    return rows


def figures(name):
    """The worst value over ±20% and the value on the paper's beam, by controller, as far as the tables give them."""
    return [{controller: number for controller, (number,) in row.items()} for row in stored_rows(name)]


@pytest.mark.parametrize("name", STORED)
def test_a_stored_controller_has_the_papers_size_and_its_exact_internal_model(name):
    G1, G2 = bh.internal_model(paper.FREQUENCIES, 2)
    controller = STORED[name]
    assert controller.dimension == 46
    assert_array_equal(controller.A, linalg.block_diag(G1, controller.A[42:, 42:]))
    assert_array_equal(controller.B[:42], G2)
    assert_array_equal(controller.frequencies, paper.FREQUENCIES)


@pytest.mark.parametrize("name", STORED)
def test_a_stored_controller_keeps_its_bounds_on_beams_that_the_search_did_not_see(name, unseen_models, notebook):
    loops = [bh.close_loop(model, STORED[name]) for model in unseen_models]
    slowest = min(loops, key=lambda loop: loop.margin)
    assert slowest.margin >= LEAST_MARGINS[name]
    assert_allclose(bh.exact_margin(slowest.model.beam, STORED[name]), slowest.margin, rtol=1e-6)

    peak_factor, rms_factor = refine.LOUDNESS[name]
    for loop in [*loops[:: 2 if name == "quiet" else 10], loops[-1]]:
        assert bh.peak_sensitivity(loop) <= 2 and refine.input_sensitivity(loop) <= 2
        assert bh.noise_gain(loop) <= peak_factor * notebook.papers["peak gain"]
        assert bh.rms_noise_gain(loop) <= rms_factor * notebook.papers["RMS gain"]


def test_the_wheel_ships_the_stored_controllers(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        for name in STORED:
            file = f"refined_{name}.npz"
            assert wheel.read(f"beam_helpers/controllers/{file}") == (FOLDER / file).read_bytes()


@pytest.mark.parametrize("name", ["paper", "quiet", "fastest"])
def test_the_rms_gain_is_the_integral_of_the_pdes_response_over_frequency(name, controller, notebook):
    controller = STORED.get(name, controller)
    loop = notebook.loop_with(controller)

    def squared_gain(omega):
        K = controller.transfer(1j * omega)
        P = bh.exact_transfer(paper.BEAM, 1j * omega)
        return np.sum(abs(K @ np.linalg.inv(np.eye(2) - P @ K)) ** 2)

    # With ω = 50 tan θ the integrand is smooth and periodic, so the midpoint rule converges fast.
    omega = 50 * np.tan((np.arange(300) + 0.5) * np.pi / 600)
    integral = sum(squared_gain(each) * (50 + each**2 / 50) * np.pi / 600 for each in omega)
    assert_allclose([notebook.rms_gain(loop), bh.rms_noise_gain(loop)], np.sqrt(integral / np.pi), rtol=1e-4)


def test_slicot_and_the_search_over_frequency_agree_on_the_sensitivity_at_the_inputs(controller, notebook):
    for each in controller, STORED["quiet"]:
        loop = notebook.loop_with(each)
        assert_allclose(notebook.input_sensitivity(loop), refine.input_sensitivity(loop), rtol=1e-5)
    assert notebook.papers["peak sensitivity, inputs"] < 0.8 * notebook.papers["peak sensitivity, outputs"]


def differences(function, entries):
    """Slopes by central differences and by the gradient, in a random direction within each of the four matrices."""
    random = np.random.default_rng(1)
    _, gradient = function(entries)
    for name, matrix in vars(entries).items():
        step = 1e-7 * abs(matrix).max() * random.standard_normal(matrix.shape)
        ahead, _ = function(dataclasses.replace(entries, **{name: matrix + step}))
        behind, _ = function(dataclasses.replace(entries, **{name: matrix - step}))
        yield (ahead - behind) / 2, np.sum(getattr(gradient, name) * step)


@pytest.fixture(scope="module")
def entries():
    """Stable, and away from the optimum, where the gradients would cancel and eigenvalues would nearly coincide."""
    stored = refine.entries_of(STORED["quiet"])
    return refine.Entries.from_flat(stored.flat() * np.random.default_rng(0).uniform(0.97, 1.03, 116))


def test_the_soft_margins_gradient_matches_differences(problem, entries):
    by_differences, by_gradient = np.transpose(list(differences(lambda e: problem.soft_margin(e, 20), entries)))
    assert_allclose(by_gradient, by_differences, rtol=1e-4)


@pytest.mark.parametrize(
    ("sensitivity", "peak", "rms"), [(1.5, np.inf, np.inf), (np.inf, 2000, np.inf), (np.inf, np.inf, 9000)]
)
def test_the_gradient_of_each_excess_matches_differences(problem, entries, monkeypatch, sensitivity, peak, rms):
    far = 1e30
    monkeypatch.setattr(refine, "MAX_SENSITIVITY", min(sensitivity, far))
    monkeypatch.setattr(problem, "max_peak_gain", min(peak, far))
    monkeypatch.setattr(problem, "max_rms_gain", min(rms, far))
    assert problem.excess(entries)[0] > 0.1
    by_differences, by_gradient = np.transpose(list(differences(problem.excess, entries)))
    assert_allclose(by_gradient, by_differences, rtol=1e-4)


@pytest.mark.parametrize(("factor", "stable"), [(1, True), (-1, False)])
def test_the_costs_gradient_matches_differences_for_stable_and_unstable_loops(problem, entries, factor, stable):
    point = dataclasses.replace(entries, K1=factor * entries.K1).flat() / refine.UNITS
    step = 1e-6 * np.random.default_rng(2).standard_normal(116)
    cost, gradient = problem.cost(point, 20, 3)
    ahead, behind = (problem.cost(point + sign * step, 20, 3)[0] for sign in (1, -1))
    assert (cost < refine.UNSTABLE) == stable
    assert_allclose(gradient @ step, (ahead - behind) / 2, rtol=1e-3)


def test_the_soft_margin_tends_to_the_worst_margin_from_below(problem, entries):
    worst = min(bh.close_loop(model, entries.controller()).margin for model in problem.models)
    assert worst - 0.3 < problem.soft_margin(entries, 20)[0] < problem.soft_margin(entries, 200)[0] < worst
    assert_allclose(problem.soft_margin(entries, 1e5)[0], worst, atol=1e-4)


def test_uncoupling_and_balancing_keep_the_transfer_function_and_slowing_keeps_the_static_gain(controller):
    s = 1j * np.array([1, 17, 50, 300])
    entries = refine.entries_of(controller)
    assert_allclose(entries.controller().transfers(s), controller.transfers(s), rtol=1e-7)

    fast = refine.entries_of(STORED["fastest"])
    assert_allclose(fast.balanced().controller().transfers(s), STORED["fastest"].transfers(s), rtol=1e-7)
    slow = refine.slowed(fast)
    assert abs(linalg.eigvals(fast.A4)).max() > 1.5 * refine.FASTEST_START
    assert_allclose(abs(linalg.eigvals(slow.A4)).max(), refine.FASTEST_START)
    assert_allclose(slow.C4 @ linalg.solve(slow.A4, slow.B4), fast.C4 @ linalg.solve(fast.A4, fast.B4))


def test_a_few_steps_of_the_search_raise_the_margin(problem, entries, monkeypatch):
    monkeypatch.setattr(refine, "STAGES", [(40, 0.2, 12)])
    before, after = (
        min(bh.close_loop(model, each.controller()).margin for model in problem.models)
        for each in (entries, refine.refine(entries, problem))
    )
    assert after > before + 0.03


@pytest.mark.parametrize(("result", "written"), [("quiet", True), ("medium", False), ("paper", False)])
def test_the_script_writes_only_a_result_that_keeps_its_bounds(result, written, controller, monkeypatch, tmp_path):
    monkeypatch.setattr(refine, "tuned_start", lambda problem: None)
    monkeypatch.setattr(refine, "refine", lambda *_: refine.entries_of(STORED.get(result, controller)))
    monkeypatch.setattr(refine, "CHECKED_E", [8, 12])
    monkeypatch.setattr(sys, "argv", ["refine.py", str(tmp_path), "quiet"])
    if written:
        refine.main()
        assert_array_equal(bh.load_controller(tmp_path / "refined_quiet.npz").C, STORED["quiet"].C)
    else:
        with pytest.raises(SystemExit, match="misses a bound"):
            refine.main()
        assert not list(tmp_path.iterdir())


def test_the_tables_over_the_range_bear_out_the_prose():
    tuned, refined, _ = figures("margin")
    assert [tuned, refined] == figures("margin on the PDE")
    for margins in tuned, refined:  # noise buys speed
        assert list(margins.values()) == sorted(margins.values())

    tuned_noise, refined_noise = figures("RMS gain / the paper's")
    assert tuned_noise["tuned 1×"] > 10 and refined_noise["refined quiet"] <= 1
    for name, margin in tuned.items():  # each is beaten by a refined controller that is no louder
        assert any(refined[other] > margin and refined_noise[other] <= tuned_noise[name] for other in refined)


def test_the_table_for_the_papers_beam_bears_out_the_prose():
    margin, peak, delay, disk = (
        figures(name)[-1] for name in ("margin", "peak control", "delay margin", "disk margin")
    )
    quiet = "refined quiet"
    assert margin[quiet] < min(margin["paper"], margin["tuned 1×"])
    assert max(peak["paper"], peak["tuned 1×"]) < peak[quiet] < 1.1 * peak["paper"]
    assert delay[quiet] > 2 * delay["paper"] and disk[quiet] > 2 * disk["paper"]
    for fastest in "tuned 20×", "refined fastest":
        assert delay[fastest] < delay["paper"] and peak[fastest] > 2 * peak["paper"]


def test_the_table_of_limits_bears_out_the_prose():
    names = ["`E` = 10", "`d_kv` = 0.01", "`d_v` = 0.4", "`sensor_1` = -0.6", "`sensor_2` = 0.3"]
    names += ["`gain_1` = 1", "`gain_2` = 1", "`gain` = 1"]
    rows = [stored_rows(name)[0] for name in names]
    for row in rows:
        (low, high), (papers_low, papers_high) = row["refined quiet"], row["paper"]
        assert low <= papers_low and papers_high <= high

    _, damping, _, sensor_1, sensor_2, gain_1, gain_2, _ = rows
    assert damping["tuned 1×"][0] == 1e-4 and damping["refined quiet"][0] > 1e-3
    for quiet, faster in ("tuned 1×", "tuned 20×"), ("refined quiet", "refined fastest"):
        for gain in gain_1, gain_2:
            assert gain["paper"][0] == 0.01 and gain[faster][0] > 0.1
        for sensor in sensor_1, sensor_2:
            assert np.ptp(sensor[faster]) < np.ptp(sensor[quiet])
