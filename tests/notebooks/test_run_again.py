"""A reader may run a cell of notebooks 00 to 06 again, after later ones. It must then find the inputs that it had."""

import ast
from collections import Counter

import pytest
from notebook_cells import code_cells

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
SCOPES = (ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)


def names(node):
    """The names that a piece of code binds in its surrounding scope, and those that it reads from there."""
    bound, read = set(), set()
    if isinstance(node, ast.Name):
        (bound if isinstance(node.ctx, ast.Store) else read).add(node.id)
    if isinstance(node, ast.arg):
        bound.add(node.arg)
    for child in ast.iter_child_nodes(node):
        child_binds, child_reads = names(child)
        read |= child_reads - bound if isinstance(node, ast.Module) else child_reads
        bound |= child_binds
    if isinstance(node, SCOPES):
        return {node.name} if isinstance(node, ast.FunctionDef) else set(), read - bound
    return bound, read - bound if isinstance(node, ast.For) else read


def shared_and_bound_twice(sources):
    cells = [names(ast.parse(source)) for source in sources]
    bindings = Counter(name for bound, _ in cells for name in bound)
    return {name for _, read in cells for name in read if bindings[name] > 1}


def test_the_search_finds_only_a_name_that_passes_between_cells():
    assert shared_and_bound_twice(["L = 1", "def f(x):\n    return L * x", "L, x = 2, 3"]) == {"L"}
    assert not shared_and_bound_twice(["ax = 1\nprint(ax)", "ax = 2", "r = 1", "[r for r in (1, 2)]", "print(r)"])


@pytest.mark.parametrize("number", ["00", "01", "02", "03", "04", "05", "06"])
def test_a_name_that_passes_between_cells_is_bound_in_only_one(number):
    assert not shared_and_bound_twice(cell.source for cell in code_cells(number))
