"""The stored refined controllers, the search that made them, and what notebook 07 says of its tables."""

import dataclasses
import importlib.util
import re
import subprocess
import sys
import types
import zipfile

import numpy as np
import pytest
from conftest import ROOT, variant
from notebook_cells import code_cells, run_cell, run_cells
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

import beam_helpers as bh
from beam_helpers import paper

SCRIPT = importlib.util.spec_from_file_location("refine", ROOT / "scripts/refine.py")
refine = importlib.util.module_from_spec(SCRIPT)
SCRIPT.loader.exec_module(refine)

FOLDER = ROOT / "beam_helpers/controllers"
STORED = {name: bh.load_controller(FOLDER / f"refined_{name}.npz") for name in refine.DESIGNS}
LIGHT = "refined_light_damping"


@pytest.fixture(scope="module")
def notebook():
    """Notebook 07's variables and functions, with a stored controller in place of its search."""
    run = run_cells("07", until="papers = ")
    run.variables["controllers"] = {"paper": run.variables["original"], LIGHT: STORED["light_damping"]}
    for cell in code_cells("07"):
        if re.search("def (eigenvalues_with|rms_gains|limit)|ranges = ", cell.source):
            run_cell(cell, run, {})
    return types.SimpleNamespace(**run.variables)


@pytest.fixture(scope="module")
def problem():
    return refine.problem_of(refine.DESIGNS["quiet"])


@pytest.fixture(scope="module")
def unseen_models():
    """The two ends, and seeded values of E between them that neither the script nor the notebook looks at."""
    stiffnesses = np.sort([8, 12, *np.random.default_rng(0).uniform(8, 12, 38)])
    return [bh.galerkin(variant(E=E), 20) for E in stiffnesses]


def with_ratio(ratio, n=20, **changes):
    return bh.galerkin(variant(d_kv=0, d_v=0, damping_ratio=ratio, **changes), n)


def table_in(text):
    """A Markdown table's entries, by row and by column."""
    lines = [line for line in text.replace("`", "").splitlines() if line.startswith("|")]
    (_, *columns), _, *rows = ([entry.strip() for entry in line.strip("|").split("|")] for line in lines)
    return {label: dict(zip(columns, entries, strict=True)) for label, *entries in rows}


def stored_table(heading):
    """The numbers in each entry of the notebook's table with that heading, by row and by controller."""
    shown = [output.get("data", {}).get("text/markdown", "") for cell in code_cells("07") for output in cell.outputs]
    (text,) = (text for text in shown if text.startswith(f"| {heading} |"))
    return {
        label: {
            name: [float(x) for x in re.findall(r"-?[\d.]+", entry.replace(",", ""))] for name, entry in row.items()
        }
        for label, row in table_in(text).items()
    }


def stored_figures(heading):
    """The first number of each entry that has one."""
    rows = stored_table(heading).items()
    return {label: {name: numbers[0] for name, numbers in row.items() if numbers} for label, row in rows}


def assert_keeps_the_readmes_bounds(name, loops, papers, every=1):
    """Every loop's margin, and the four costlier measures of some."""
    _, *bounds = table_in((FOLDER / "README.md").read_text("utf-8"))[f"refined_{name}.npz"].values()
    margin, peak_factor, rms_factor = map(float, bounds)
    assert (peak_factor, rms_factor) == (refine.DESIGNS[name].peak_factor, refine.DESIGNS[name].rms_factor)
    assert min(loop.margin for loop in loops) >= margin
    for loop in [*loops[:-1:every], loops[-1]]:
        assert bh.peak_sensitivity(loop) <= 2 and refine.input_sensitivity(loop) <= 2
        assert bh.noise_gain(loop) <= peak_factor * papers["peak gain"]
        assert bh.rms_noise_gain(loop) <= rms_factor * papers["RMS gain"]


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
    assert_allclose(bh.exact_margin(slowest.model.beam, STORED[name]), slowest.margin, rtol=1e-6)
    assert_keeps_the_readmes_bounds(name, loops, notebook.papers, every=4 if name in ("quiet", "light_damping") else 13)


def test_the_controller_for_light_damping_keeps_its_bounds_for_ratios_that_the_search_did_not_see(notebook):
    random = np.random.default_rng(0)
    corners = [(E, ratio) for E in (8, 12) for ratio in (0.005, 0.02)]
    inside = zip(random.uniform(8, 12, 12), 0.005 * 4 ** random.random(12), strict=True)
    models = [with_ratio(ratio, E=E) for E, ratio in [*corners, *inside]]
    models.append(with_ratio(0.005, n=60, E=8))  # where the sensitivity is nearest to its bound
    loops = [bh.close_loop(model, STORED["light_damping"]) for model in models]
    assert_keeps_the_readmes_bounds("light_damping", loops, notebook.papers)


@pytest.mark.parametrize(("name", "ratio"), [("quiet", 0.01), ("fastest", 0.005)])
def test_the_bounds_for_the_papers_damping_do_not_carry_over_to_a_light_ratio(name, ratio):
    assert min(bh.close_loop(with_ratio(ratio, E=E), STORED[name]).margin for E in (8, 12)) < 0


def test_the_controller_for_light_damping_survives_each_modes_extremes(notebook):
    random = np.random.default_rng(1)
    for _ in range(100):
        E, ratios, gains = random.choice([8, 12], 10), random.choice([0.005, 0.03], 10), random.choice([0.9, 1.1], 2)
        assert notebook.eigenvalues_with(STORED["light_damping"], E, damping_ratio=ratios, gains=gains).real.max() < 0


def test_the_notebooks_own_matrix_agrees_with_a_model_of_measured_modes(notebook):
    random, controller = np.random.default_rng(2), STORED["quiet"]
    E, ratios = random.uniform(8, 12, 10), random.uniform(0.005, 0.03, 10)
    E[-1] = 10  # so that the higher modes stay where they are
    frequencies = np.sqrt(E / 10) * bh.exact_frequencies(paper.BEAM, 10)
    model = with_ratio(list(ratios), n=30, measured_frequencies=list(frequencies))
    driven = dataclasses.replace(controller, C=np.diag([0.9, 1.1]) @ controller.C)
    direct = notebook.eigenvalues_with(controller, E, damping_ratio=ratios, gains=np.array([0.9, 1.1]))
    assert_allclose(-direct.real.max(), bh.close_loop(model, driven).margin, atol=1e-4)


def test_the_wheel_ships_the_stored_controllers(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        for name in STORED:
            file = f"refined_{name}.npz"
            assert wheel.read(f"beam_helpers/controllers/{file}") == (FOLDER / file).read_bytes()


@pytest.mark.parametrize("name", ["paper", "light_damping", "fastest"])
def test_the_rms_gain_within_a_band_agrees_with_gauss_quadrature(name, controller, model, notebook):
    controller = STORED.get(name, controller)
    gains = notebook.rms_gains(controller)
    nodes, weights = special.roots_legendre(1500)
    for label, end in notebook.bands.items():
        omega = end * ((1 + nodes) / 2) ** 2  # dense at the low frequencies
        P, K = model.transfers(1j * omega), controller.transfers(1j * omega)
        power = np.sum(abs(K @ np.linalg.inv(np.eye(2) - P @ K)) ** 2, axis=(1, 2))
        integral = np.sum(weights * power * end * (1 + nodes) / 2)
        assert_allclose(gains[f"up to {label}"], np.sqrt(integral / np.pi), rtol=1e-3)


def test_the_notebook_rounds_to_the_safe_side(notebook):
    assert [notebook.margin_digits(margin) for margin in (0.8958, -0.121, -1e-9)] == ["0.89", "-0.13", "-0.01"]
    assert notebook.digits(13_301, notebook.UP) == "13,400" and notebook.digits(3_808.2, notebook.DOWN) == "3,800"
    assert [notebook.limit(notebook.original, "E", end) for end in (4, 30)] == ["9.85", "10.6"]


@pytest.mark.parametrize("name", ["paper", "refined_quiet", LIGHT])
def test_both_ends_of_each_stored_range_are_stable(name, controller, notebook):
    controller = STORED.get(name.removeprefix("refined_"), controller)
    for label, row in stored_table("stable range").items():
        for end in row[name]:
            assert notebook.loop_with(controller, **{label.split()[0]: end}).margin > 0, label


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


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Run the command line with a search that finds the given controller, and return the searched beams."""

    def run(result, *arguments):
        searched = []

        def search(_, problem):
            searched.extend(model.beam for model in problem.models)
            return refine.entries_of(result)

        monkeypatch.setattr(refine, "tuned_start", lambda *_: None)
        monkeypatch.setattr(refine, "refine", search)
        monkeypatch.setattr(refine, "SEARCHED_E", 2)
        monkeypatch.setattr(refine, "CHECKED_E", 2)
        monkeypatch.setattr(refine, "CHECKED_N", 14)
        monkeypatch.setattr(sys, "argv", ["refine.py", str(tmp_path), *arguments])
        refine.main()
        return {(beam.E, beam.d_kv, beam.damping_ratio) for beam in searched}

    return run


def test_the_script_writes_a_result_that_keeps_its_bounds(script, tmp_path):
    assert script(STORED["quiet"], "quiet") == {(8, 0.01, None), (12, 0.01, None)}
    assert_array_equal(bh.load_controller(tmp_path / "refined_quiet.npz").C, STORED["quiet"].C)


def test_the_script_takes_the_beams_as_options(script):
    beams = script(STORED["light_damping"], "quiet", "--stiffness", "9", "11", "--damping", "paper", "0.01")
    assert beams == {(9, 0.01, None), (11, 0.01, None), (9, 0, 0.01), (11, 0, 0.01)}


def test_the_script_checks_a_ratio_between_those_that_it_searched():
    ratios = {beam.damping_ratio for beam in refine.checked_beams(refine.DESIGNS["light_damping"])}
    assert ratios == {None, 0.005, 0.01, 0.02}


def test_the_script_keeps_a_near_miss_says_so_and_goes_on(script, monkeypatch, tmp_path):
    monkeypatch.setattr(refine, "MAX_SENSITIVITY", 1.95)
    with pytest.raises(SystemExit, match=r"quiet.npz was written, but it just misses .* at the outputs by 1\.\d+%"):
        script(STORED["quiet"], "quiet", "medium")
    assert {path.name for path in tmp_path.iterdir()} == {"refined_quiet.npz", "refined_medium.npz"}


@pytest.mark.parametrize(
    ("result", "arguments", "reason"),
    [
        ("medium", ["quiet"], "not written: it misses a bound: .*RMS gain by 2\\d\\d%"),
        ("quiet", ["light_damping"], "not written: a checked loop is unstable"),
        ("quiet", ["quiet", "--damping", "2"], "a fraction, not per cent"),
        ("quiet", ["quiet", "--stiffness", "0", "12"], "E must be positive"),
    ],
)
def test_the_script_writes_nothing_for_a_far_miss_or_a_bad_beam(script, result, arguments, reason, tmp_path):
    with pytest.raises(SystemExit, match=reason):
        script(STORED[result], *arguments)
    assert not list(tmp_path.iterdir())


def test_the_table_of_survival_bears_out_the_prose():
    margins = stored_figures("worst margin")
    stable = margins.pop("random beams that are stable")
    assert stable["tuned"] == stable[LIGHT] == 400 > stable["refined_quiet"]
    assert all(row["tuned"] > row[LIGHT] > 0 for row in margins.values())
    assert margins["ratio 2%, E = 10"]["paper"] < 0 and margins["Kelvin–Voigt, E from 8 to 12"]["paper"] < 0
    quiet = {label: row["refined_quiet"] for label, row in margins.items()}
    assert quiet["Kelvin–Voigt, E from 8 to 12"] > 0 > quiet["ratio 1%, E from 8 to 12"]
    own = margins["Kelvin–Voigt, E = 10"]
    assert min(own, key=own.get) == LIGHT and 0.5 < own[LIGHT] / own["paper"] < 0.6


def test_the_tables_of_sensitivity_and_noise_bear_out_the_prose(notebook):
    worst = stored_figures("worst for E from 8 to 12")
    assert worst["Kelvin–Voigt: margin"] == worst["Kelvin–Voigt: margin on the PDE"]
    bounds = notebook.papers | {"peak sensitivity, outputs": 2, "peak sensitivity, inputs": 2}
    for name, bound in bounds.items():
        assert max(worst[f"{damping}: {name}"][LIGHT] for damping in ("Kelvin–Voigt", "ratios")) <= bound
        assert worst[f"ratios: {name}"]["tuned"] > bound

    shares = stored_figures("RMS gain / the paper's").values()
    tuned = [row["tuned"] for row in shares]
    assert tuned == sorted(tuned) and tuned[0] < 1.2 and tuned[-1] > 10
    assert all(row["refined_quiet"] < 1 and row[LIGHT] < 1 for row in shares)


def test_the_tables_of_what_no_search_looked_at_bear_out_the_prose():
    delays = stored_figures("on the paper's beam")["delay margin"]
    assert max(delays, key=delays.get) == LIGHT
    ranges = stored_table("stable range")
    for label in "E = 10", "gain_1 = 1", "gain_2 = 1", "gain = 1":
        highest = {name: high for name, (_, high) in ranges[label].items()}
        assert highest[LIGHT] < min(highest["refined_quiet"], highest["tuned"])
