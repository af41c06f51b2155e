"""The layout: imports run one way and in no circle, and the paper's notebooks load only a small core."""

import ast
import graphlib
import importlib.util
import json
import re
import subprocess
import sys

import pytest
from conftest import ROOT

import beam_helpers as bh

LAYERS = ["numerics", "loop", "design", "model", "workbench", "commands"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "beam_helpers").rglob("*.py")
}


def imported_modules(path):
    """Ours, also those that a function imports or that are only for the type checker."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if module in MODULES:
                yield from (name if (name := f"{module}.{a.name}") in MODULES else module for a in node.names)


IMPORTS = {name: set(imported_modules(path)) for name, path in MODULES.items()}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_itself_and_those_below(layer):
    used = {name.split(".")[1] for module in IMPORTS if module.split(".")[1:2] == [layer] for name in IMPORTS[module]}
    assert used and used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_there_is_no_circle_of_imports():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_every_public_name_loads_and_is_documented():
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text("utf-8")))
    assert len(bh.__all__) == 43 and set(bh.__all__) <= documented
    assert all(getattr(bh, name).__name__.endswith(name) for name in bh.__all__)


def test_the_papers_notebooks_load_only_the_core():
    """Every name that they use is loaded. The test of the wheel, which runs them, sees what their calls add."""
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("notebooks/0[1-6]_*.ipynb"))
    names = set(re.findall(r"\b(?:bh|plots|paper)\.\w+", sources))
    script = f"""
import json, sys
import beam_helpers as bh
from beam_helpers import paper, plots
{", ".join(names)}
bh.galerkin(paper.BEAM)
print(json.dumps(list(sys.modules)))
"""
    assert_only_the_core(json.loads(subprocess.check_output([sys.executable, "-c", script])))


def assert_only_the_core(loaded):
    assert not {"pydantic", "ruamel.yaml", "cmaes", "joblib", "beam_helpers.workbench"} & set(loaded)
    assert 3000 < sum(len(MODULES[name].read_text("utf-8").splitlines()) for name in loaded if name in MODULES) <= 4300
