"""Shift-Tab explains each helper that is public or that a notebook calls. A docstring's examples run."""

import ast
import doctest
import functools
import inspect
import re
from typing import Any

import numpy as np
import pytest
from conftest import NOTEBOOKS, ROOT
from IPython.core.inputtransformer2 import TransformerManager
from notebook_cells import code_cells

import beam_helpers as bh
from beam_helpers import paper, plots
from beam_helpers.design.riccati import Riccati
from beam_helpers.design.truncation import Observer
from beam_helpers.loop.closed_loop import Loop
from beam_helpers.loop.plant import Plant
from beam_helpers.loop.simulation import Response
from beam_helpers.model.galerkin import Model
from beam_helpers.workbench.sampling.discrete import DiscreteController
from beam_helpers.workbench.study.study import Study
from beam_helpers.workbench.sweeps import SweepResult

# The classes whose objects a user makes or receives, with their public methods.
METHODS = {
    bh.Beam: ["mode_eigenvalues"],
    bh.Controller: ["transfer", "to_statespace"],
    Plant: ["transfer", "to_statespace"],
    Model: ["transfer", "to_statespace", "coefficient_form", "mode_shapes"],
    Loop: ["to_statespace"],
    Response: ["deflection"],
    Observer: ["truncate"],
    Riccati: [],
    SweepResult: [],
    DiscreteController: ["margin", "to_statespace"],
    Study: ["verdict", "response", "save", "frequency_response"],
}
RECEIVED = [kind for kind in METHODS if kind.__name__ not in bh.__all__]
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also", "Notes", "Examples"]


def own_functions(module):
    for name, value in vars(module).items():
        if inspect.isfunction(value) and not name.startswith("_") and value.__module__.startswith(module.__name__):
            yield name, value


CALLABLES = {name: getattr(bh, name) for name in bh.__all__ if name != "paper"}
for prefix, module in {"paper": paper, "plots": plots, "plots.report": plots.report}.items():
    CALLABLES |= {f"{prefix}.{name}": function for name, function in own_functions(module)}
for kind, names in METHODS.items():
    CALLABLES |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in names}


def is_ours(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith("beam_helpers")


def helpers_called(source):
    """Our functions and classes that the code calls through its imports, and the methods that it may call."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom) and ast.unparse(node).split()[1].startswith("beam_helpers"):
            exec(ast.unparse(node), imported)
    helpers, methods = set(), set()
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        first, *rest = ast.unparse(call.func).split(".")
        if first in imported and all(map(str.isidentifier, rest)):
            helpers.add(functools.reduce(getattr, rest, imported[first]))
        elif rest:
            methods.add(rest[-1])
    # The type of a variable is not known, so a method counts for each kind of object that a helper can hand out.
    kinds = {*METHODS, *filter(inspect.isclass, helpers), *map(returned_kind, helpers)}
    return set(filter(is_ours, helpers | {getattr(kind, name, None) for kind in kinds for name in methods}))


def returned_kind(helper):
    kind = getattr(helper, "__annotations__", {}).get("return")
    return vars(inspect.getmodule(helper)).get(kind) if isinstance(kind, str) else kind


def shipped_code():
    for number in NOTEBOOKS:
        yield from (cell.source for cell in code_cells(number))


def full_name(thing):
    return f"{thing.__module__.removeprefix('beam_helpers.')}.{thing.__qualname__}"


CALLED = helpers_called("\n".join(TransformerManager().transform_cell(source) for source in shipped_code()))
HELPERS = {full_name(thing): thing for thing in sorted(CALLED | set(CALLABLES.values()), key=full_name)}
DOCUMENTED = HELPERS | {full_name(kind): kind for kind in RECEIVED}


def sections(thing):
    """The text under each heading. A class must have a docstring of its own, not its parent's."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """(name, type) for each name in a section. Every line `a, b : type` needs an indented description below it."""
    found = []
    for heading, description in re.findall(r"^(\S.*)((?:\n .*)*)", section, re.MULTILINE):
        assert description.strip(), f"{heading!r} has no description"
        names, _, kind = heading.partition(" : ")
        found += [(name, kind) for name in names.split(", ")]
    return found


def check_explained(thing):
    """Each argument has its entry under Parameters or, where that would only repeat its name, stands in a sentence."""
    signature = inspect.signature(thing)
    arguments = [each for each in signature.parameters.values() if each.name != "self"]
    named = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    for annotation in [each.annotation for each in named] + [signature.return_annotation] * inspect.isfunction(thing):
        assert annotation not in (Any, "Any", signature.empty), "a type is missing"
    if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
        assert re.search(r"\bReturns\b", thing.__doc__), "the result is not explained"
    if "Parameters" in sections(thing):
        check_parameters(arguments, entries(sections(thing)["Parameters"]))
    else:
        assert all(f"`{each.name}`" in thing.__doc__ for each in arguments), "an argument is not explained"


def check_parameters(arguments, documented):
    assert [name.lstrip("*") for name, _ in documented] == [argument.name for argument in arguments]
    for argument, (name, kind) in zip(arguments, documented, strict=True):
        if name.startswith("*"):
            continue
        assert kind, f"{name} has no type"
        _, has_default, default = kind.partition(", default ")
        if argument.default is argument.empty:
            assert not has_default and not kind.endswith("optional"), f"{name} is required"
        elif has_default:
            assert ast.literal_eval(default) == argument.default, f"{name} has another default"
        else:
            is_nothing = repr(argument.default) in ("None", "()", "<factory>")
            assert is_nothing and kind.endswith(", optional"), f"{name} does not state its default"


def test_the_helpers_are_found_from_the_notebooks():
    found = {full_name(thing) for thing in CALLED}
    assert {"experiment.beam", "records.Record.hand_back", "workbench.report.findings.opening"} <= found
    assert {"design.truncation.Observer.truncate", "model.galerkin.galerkin"} <= found
    new_cell = "from beam_helpers.workbench import modes\nmodes.lowest(model, 3).transfers(s)"
    assert {thing.__name__ for thing in helpers_called(new_cell)} == {"lowest", "transfers"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_has_a_summary_line_and_numpys_sections(name):
    summary, *rest = inspect.cleandoc(DOCUMENTED[name].__doc__ or "-").splitlines()
    assert summary.endswith(".") and rest[:1] in ([], [""])
    headings = list(sections(DOCUMENTED[name]))
    assert headings == [heading for heading in SECTIONS if heading in headings]


@pytest.mark.parametrize("name", HELPERS)
def test_shift_tab_explains_the_arguments_and_the_result(name):
    thing = HELPERS[name]
    if not (inspect.isclass(thing) and issubclass(thing, Exception) and "__init__" not in vars(thing)):
        check_explained(thing)


@pytest.mark.parametrize(
    "helper, right, wrong",
    [
        (bh.triangle, "low : float, default 0", "low : float, default 1"),
        (bh.triangle, "low : float, default 0", "low : float, optional"),
        (bh.triangle, "period : float", "period : float, optional"),
        (bh.triangle, "high : float", "top : float"),
        (bh.triangle, "Its value at t = 0.", ""),
        (bh.patch, "`b`", "its end"),
        (bh.patch, "Returns", "It is"),
    ],
)
def test_a_docstring_that_has_drifted_is_noticed(monkeypatch, helper, right, wrong):
    monkeypatch.setattr(helper, "__doc__", helper.__doc__.replace(right, wrong))
    with pytest.raises(AssertionError):
        check_explained(helper)


def test_what_a_user_receives_has_the_attributes_that_its_docstring_lists(model, controller, loop):
    L, solution = bh.observer_gain(model)
    objects = [
        model,
        controller,
        loop,
        solution,
        bh.plant(([[-1]], [1], [1])),
        bh.simulate(loop, [0]),
        bh.balanced_observer(model, L, model.B.T),
        bh.discretise(controller, 1e-3),
        bh.sweep(abs, [1], progress=False)[0],
        bh.study(ROOT / "tests/data/released/low_gain/case.yaml"),
    ]
    assert {type(each) for each in objects} >= set(RECEIVED)
    for each in objects:
        names = [name for name, _ in entries(sections(type(each))["Attributes"])]
        assert names and all(hasattr(each, name) for name in names), type(each)


@pytest.mark.parametrize("name", [name for name, thing in DOCUMENTED.items() if "Examples" in sections(thing)])
def test_an_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {"bh": bh, "np": np}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_overview_names_every_public_function_and_method():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", (ROOT / "docs/api.md").read_text("utf-8")))))
    assert {name.rpartition(".")[2] for name in CALLABLES} <= named
