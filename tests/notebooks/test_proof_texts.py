"""The texts that quote notebook 12, against its stored outputs. nbval keeps those up to date."""

import re

import pytest
from conftest import ROOT
from proof_cells import CELLS, TAGGED


def rows_of(markdown):
    """The rows of the tables in a text, by their first cell."""
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("| ")]
    return {first: others for first, *others in rows}


@pytest.fixture(scope="module")
def bounds():
    table = TAGGED["theorem-1"].outputs[0].data["text/markdown"]
    return {name: row[:2] for name, row in rows_of(table).items()}


def test_the_first_theorem_states_the_bounds_that_are_proved(bounds):
    assert rows_of(CELLS[0].source) == bounds and len(bounds) == 2 + 10  # the header, and the controllers


def printed(tag):
    return "".join(output.text for output in TAGGED[tag].outputs)


def stated(number):
    (line,) = re.findall(rf"\*\*Theorem {number} .*", CELLS[0].source)
    return line.replace("$", "")


RANGE = r"(.*): the margin is above (\S+) (for every E from \S+ to \S+)"
TRIANGLE = r"has its (\w+) between (\S+) and (\S+)"


def test_the_second_theorem_states_the_ranges_that_are_proved():
    (first, zero, stable), (second, rate, robust) = re.findall(RANGE, printed("theorem-2"))
    softer, stiffer = re.findall(r"unstable at (E = [\d.]+)", printed("theorem-2"))
    theorem = stated(2)
    assert zero == "0" and f"{first.lower()} the loop is exponentially stable {stable}," in theorem
    assert f"unstable at {softer} and at {stiffer}." in theorem
    assert f"`{second}`" in theorem and f"the margin is above {rate} {robust}." in theorem


def test_the_third_theorem_states_the_ranges_that_are_proved():
    (first, *result), (second, *same) = re.findall(RANGE, printed("theorem-3"))
    file, ratio = second.split(", damping ratio ")
    assert first == f"{file}, the paper's damping" and result == same
    assert f"`{file}`, the margin is above {' '.join(result)}, both" in stated(3) and f"exactly {ratio} in" in stated(3)
    values = re.findall(r"\d+", printed("theorem-3").split(f"refined_quiet.npz, damping ratio {ratio}: unstable")[1])
    assert "`refined_quiet.npz` is unstable at E = {}, {} and {}.".format(*values) in stated(3)


def test_the_fourth_theorem_states_the_sizes_that_are_proved():
    (_, *rms), (_, *peak) = re.findall(TRIANGLE, printed("theorem-4"))
    assert re.search("RMS .* is between {} and {}, and the peak is between {} and {}".format(*rms, *peak), stated(4))


def rounds_to(shown, ends):
    decimals = len(shown.partition(".")[2])
    return [f"{float(end):.{decimals}f}" for end in ends] == [shown, shown]


def test_what_the_claims_table_calls_proved_is_proved(bounds):
    claims = rows_of((ROOT / "figures/claims.md").read_text("utf-8"))
    proved = {claim: row[1] for claim, row in claims.items() if "proved" in row[-1]}

    assert all(float(bounds[f"Our figures' design, r = {r}"][1]) < 0 for r in (1, 2, 3))
    assert float(bounds["Our figures' design"][0]) > 0 and proved.pop("Lowest stabilising r") == "4"

    # Each enclosure, under words that a claim about it must have. Of several that fit, the longest are meant.
    enclosures = {name.replace("Low gain,", "Low-gain margin,").lower(): ends for name, ends in bounds.items()}
    enclosures |= {name.lower(): ends for name, *ends in re.findall(TRIANGLE, printed("theorem-4"))}
    enclosures |= {f"n = {n}": bounds[f"Our figures' design, n = {n}"] for n in (3, 4)}
    assert len(proved) >= 4
    for claim, shown in proved.items():
        words = max((words for words in enclosures if words in claim.lower()), key=len)
        assert rounds_to(shown, enclosures[words]), claim
