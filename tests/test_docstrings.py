"""Each public docstring is in NumPy's style, and is held to its signature. Its examples run."""

import ast
import doctest
import inspect
import re

import numpy as np
import pytest
from conftest import ROOT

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
PUBLIC = CALLABLES | {kind.__name__: kind for kind in RECEIVED}
EXCEPTIONS = {"AccuracyWarning", "DesignError", "UnstableLoopWarning"}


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


def check_parameters(thing):
    arguments = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    documented = entries(sections(thing).get("Parameters", ""))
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


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_a_summary_line_and_numpys_sections(name):
    summary, *rest = inspect.cleandoc(PUBLIC[name].__doc__ or "-").splitlines()
    assert summary.endswith(".") and rest[:1] in ([], [""])
    headings = list(sections(PUBLIC[name]))
    assert headings == [heading for heading in SECTIONS if heading in headings]


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in EXCEPTIONS])
def test_a_docstring_gives_each_argument_with_its_default_and_what_is_returned(name):
    thing = CALLABLES[name]
    check_parameters(thing)
    if not inspect.isclass(thing):
        returns_nothing = inspect.signature(thing).return_annotation in (None, "None")
        assert bool(entries(sections(thing).get("Returns", ""))) != returns_nothing


@pytest.mark.parametrize(
    "right, wrong",
    [
        ("low : float, default 0", "low : float, default 1"),
        ("low : float, default 0", "low : float, optional"),
        ("period : float", "period : float, optional"),
        ("high : float", "top : float"),
        ("Its value at t = 0.", ""),
    ],
)
def test_a_docstring_that_has_drifted_is_noticed(monkeypatch, right, wrong):
    monkeypatch.setattr(bh.triangle, "__doc__", bh.triangle.__doc__.replace(right, wrong))
    with pytest.raises(AssertionError):
        check_parameters(bh.triangle)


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


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if "Examples" in sections(thing)])
def test_an_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"bh": bh, "np": np}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_overview_names_every_public_function_and_method():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", (ROOT / "docs/api.md").read_text("utf-8")))))
    assert {name.rpartition(".")[2] for name in CALLABLES} <= named
