"""The layout: imports run one way and in no circle. The test of the wheel sees what the notebooks load."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys

import pytest
from conftest import MODULES, ROOT

import beam_helpers as bh

LAYERS = ["numerics", "loop", "design", "model", "paper", "workbench", "plots", "experiment", "records", "commands"]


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


def test_every_module_is_in_a_layer_or_is_the_commands_entry():
    assert {name.split(".")[1] for name in MODULES if "." in name} == {*LAYERS, "cli", "__main__"}


def test_only_the_report_ties_the_notebooks_helpers_to_the_workbench():
    helpers = [f"beam_helpers.{name}" for name in ("plots", "experiment", "records")]
    used = {name for helper in helpers for name in IMPORTS[helper] if name.startswith("beam_helpers.workbench")}
    assert used == {bh.plots.report.__name__}


def test_there_is_no_circle_of_imports():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_every_public_name_loads_and_is_documented():
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text("utf-8")))
    assert len(bh.__all__) == 45 and set(bh.__all__) <= documented
    assert all(getattr(bh, name).__name__.endswith(name) for name in bh.__all__)


def test_importing_the_package_loads_nothing_until_a_name_is_used():
    code = "import sys, beam_helpers as bh; assert 'numpy' not in sys.modules; bh.plots.use_style; bh.paper.BEAM"
    code += "; assert 'beam_helpers.workbench' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
