import dataclasses
import json
from pathlib import Path

import pytest

import beam_helpers as bh
from beam_helpers import paper

ROOT = Path(__file__).parents[1]
PRECISE = json.loads((ROOT / "tests/data/high_precision.json").read_text())
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "beam_helpers").rglob("*.py")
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
