"""Notebook 12's cells, for its tests."""

from contextlib import contextmanager

from conftest import read_notebook
from flint import ctx

import beam_helpers as bh

CELLS = read_notebook("12").cells
CODE = [cell for cell in CELLS if cell.cell_type == "code"]
TAGGED = {tag: cell for cell in CODE for tag in cell.metadata.get("tags", [])}
IDLE = bh.Controller([[-5]], [[0, 0]], [[0], [0]], [])


@contextmanager
def variables_without(*tags):
    """The notebook's variables, once all the cells but those with these tags have run."""
    variables = {}
    with ctx.workprec(ctx.prec):  # other tests get their precision back
        for cell in CODE:
            if set(tags).isdisjoint(cell.metadata.get("tags", [])):
                exec(cell.source, variables)
        yield variables
