"""The package's imports run one way, so the loop and the designs cannot come to know about beams."""

import ast
import importlib.util

import pytest
from conftest import ROOT

LAYERS = ["numerics", "loop", "design", "model"]


def imported_names(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_itself_and_those_below(layer):
    allowed = tuple(f"beam_helpers.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
    files = (ROOT / "beam_helpers" / layer).rglob("*.py")
    ours = [(path.name, name) for path in files for name in imported_names(path) if name.startswith("beam_helpers")]
    assert ours
    assert [(file, name) for file, name in ours if not name.startswith(allowed)] == []
