"""The committed claims.md: its verdicts against its opening, and its rounded ranges against the loops."""

import dataclasses
import re

import pytest
from conftest import ROOT, variant
from notebook_cells import printed_by, run_cells

import beam_helpers as bh
from beam_helpers import paper

PAGE = (ROOT / "figures/claims.md").read_text("utf-8")
TABLES = PAGE[PAGE.index("### ") : PAGE.index("## What is proved")].strip()
ROWS = {first: others for first, *others in (row.split(" | ") for row in re.findall(r"(?m)^\| (.*) \|$", TABLES))}


def test_the_tables_are_the_notebooks():
    assert TABLES in printed_by("06")


def test_the_claims_are_the_papers_whatever_its_module_is_edited_to(monkeypatch):
    for name, value in {"ORDER": 8, "ALPHA2": 3, "N_DESIGN": 9, "LOW_GAIN": 0.01, "BEAM": variant(E=12)}.items():
        monkeypatch.setattr(paper, name, value)
    variables = run_cells("06", until="low = bh.close_loop").variables
    assert (variables["loop"].margin, variables["low"].margin) == pytest.approx((1.282977, 0.0379691), rel=1e-5)


def test_each_number_that_is_listed_as_proved_is_printed_by_the_proof():
    statements = re.findall(r"(?m)^- (.*\d.*)\.$", PAGE.split("## What is proved")[1].split("##")[0])
    assert len(statements) == 12
    for statement in statements:
        words = re.findall(r"unstable|above|RMS|peak|refined_\w+|[nE] = [\d.]+|-?\d[\d.e%-]*", statement)
        between = r".*(?:\n.*)?" if statement.count("at E") > 1 else ".*"  # the proof gives each E a line
        assert re.search(between.join(map(re.escape, words)), printed_by("12")), statement


def test_what_does_not_stand_is_what_the_opening_names():
    """The opening is written by hand, so a verdict that changes must send us back to it."""
    assert [claim for claim, (_, _, verdict, _) in ROWS.items() if verdict.startswith("**")] == [
        "The system matrix at I = 2: its margin",
        "The pairing on V₀",
        "The constants q₂ and λ₀ in the proof of Lemma 3.1",
        "Why r = 4 is enough",
        "Closed-loop margin, r = 4, our figures' design",
        "Closed-loop margin, r = 4, the text's design",
        "Closed-loop margin, r = 4, the scripts' design",
        "The loop with K as printed",
        "Low gain with q = 10",
        "Low-gain margin, q = 5, ε = 0.076",
        "Best low gain, q = 5",
        "Low-gain margin at the best gain, q = 5",
    ]


@pytest.mark.parametrize(
    "claim, weights",
    [
        ("Change of E that keeps the loop stable, our figures' design", "coefficients"),
        ("The same, the text's design", "energy"),
    ],
)
def test_a_range_of_stiffness_is_stable_at_its_ends_and_not_a_digit_further(model, claim, weights):
    controller = bh.reduced_order_controller(model, paper.FREQUENCIES, 4, weights=weights)
    soft, stiff = map(float, re.findall(r"(\S+)%", ROWS[claim][1]))
    beams = [variant(E=10 + percent / 10) for percent in (soft - 0.1, soft, stiff, stiff + 0.1)]
    assert [bh.close_loop(bh.galerkin(beam), controller).margin > 0 for beam in beams] == [False, True, True, False]


def test_the_highest_low_gains_are_stable_and_not_a_digit_further(model):
    limits = re.findall(r"([\d.]+) for q = (\d+)", ROWS["Gains that give a stable loop, with the right sign"][1])
    assert len(limits) == 2
    for gain, q in limits:
        controller = bh.low_gain_controller(model, paper.FREQUENCIES[: int(q) + 1], float(gain))
        further = dataclasses.replace(controller, C=(1 + 1e-4 / float(gain)) * controller.C)
        assert bh.close_loop(model, controller).margin > 0 > bh.close_loop(model, further).margin
