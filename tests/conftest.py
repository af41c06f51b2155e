import dataclasses
import json
from pathlib import Path

import nbformat
import pytest

import beam_helpers as bh
from beam_helpers import paper

ROOT = Path(__file__).parents[1]
PRECISE = json.loads((ROOT / "tests/data/high_precision.json").read_text())
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "beam_helpers").rglob("*.py")
}
# Ours, by their numbers. A reader's own notebooks and copies may stand beside them.
NOTEBOOKS = {
    name[:2]: name
    for name in [
        *("00_one_page", "01_model", "02_galerkin_check", "03_controller_design", "04_simulation"),
        *("05_low_gain_comparison", "06_claims", "07_robustness", "08_explorer", "09_your_beam"),
        *("10_real_beams", "11_any_plant", "12_proof"),
    ]
}
STEEL_KEYS = """
beam:
  E: 2.1e11
  I: 2e-11
  density: 0.471
  d_kv: 2e7
  d_v: 0.2
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{piezo: [0.02, 0.12]}]
  sensors: [0.5]
"""
SUPPORTS = [
    ("clamped", "clamped"),
    ("clamped", "pinned"),
    ("pinned", "clamped"),
    ("pinned", "pinned"),
    ("clamped", "free"),
    ("free", "clamped"),
]


def pytest_collection_modifyitems(items):
    """The slowest files first, or one worker would be left with them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_tuning.py", "test_figures.py", "test_commands.py"))


def read_notebook(number):
    return nbformat.reads((ROOT / "notebooks" / f"{NOTEBOOKS[number]}.ipynb").read_text("utf-8-sig"), 4)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def variant(**changes):
    return dataclasses.replace(paper.BEAM, **changes)


def steel(supports=("clamped", "free"), **changes):
    fields = {"E": 2.1e11, "I": 2e-11, "density": 0.471, "d_kv": 2e7, "d_v": 0.2, "span": (0, 0.5)}
    return bh.Beam(**fields | {"supports": supports, "actuators": [1.0], "sensors": [0.2]} | changes)


def bumps(*powers):
    return [lambda x, a=a, b=b: (1 + x) ** a * (1 - x) ** b / 3 for a, b in powers]


@pytest.fixture(scope="session")
def model():
    return bh.galerkin(paper.BEAM, 39)


@pytest.fixture(scope="session")
def controller(model):
    return bh.reduced_order_controller(model, paper.FREQUENCIES, order=4, alpha1=2, alpha2=0.8)


@pytest.fixture(scope="session")
def loop(controller):
    return bh.close_loop(bh.galerkin(paper.BEAM, 69), controller)


@pytest.fixture
def short(monkeypatch):
    """A small share of the tuning's budget, for tests of what the search promises however far it gets."""
    monkeypatch.setattr("beam_helpers.workbench.tuning.search.SURVEY", 40)
    monkeypatch.setattr("beam_helpers.workbench.tuning.search.ROUNDS", [(2, 2, 1.5, 0), (1, 2, 10, 1), (1, 4, 100, 1)])


@pytest.fixture
def earlier(tmp_path):
    """A folder with an earlier run's result."""
    (out := tmp_path / "out").mkdir()
    (out / "summary.json").write_text("earlier")
    return out


@pytest.fixture
def small_study(tmp_path, monkeypatch):
    """A function that writes the only notebook, with no kernelspec, from the sources of its cells.

    It stands in for notebook 07, and need write no figure. With record="" it hands nothing back, and starts sooner.
    """
    from beam_helpers.commands import figures, notebooks

    (folder := tmp_path / "notebooks").mkdir()
    monkeypatch.setattr(notebooks, "FOLDER", folder)
    monkeypatch.setitem(figures.STUDIES, "07_robustness", figures.Expected())
    start = "from beam_helpers import records\nrecord = records.Record(globals())"

    def write(*sources, parameters=("order = 4\nspan = None",), record=start, name="07_robustness"):
        code = nbformat.v4.new_code_cell
        cells = [code(source, metadata={"tags": ["parameters"]}) for source in parameters]
        cells += map(code, [record, *sources, "record.hand_back()" if record else ""])
        nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / f"{name}.ipynb")
        return folder / f"{name}.ipynb"

    return write
