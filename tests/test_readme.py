"""The README's numbers are those of the notebooks' stored outputs, its links lead somewhere, and its example runs."""

import re

import pytest
from conftest import ROOT
from notebook_cells import printed_by

import beam_helpers as bh
from beam_helpers.commands import arguments, notebooks, runs

README = (ROOT / "README.md").read_text("utf-8")
RESULTS = README[README.index("## The paper's results") : README.index("## Your own beam")]


def claim(name):
    return rf"\| {name} \| (\S+) \| (\S+) \|"


def column(heading):
    """The margin, the peak sensitivity and the two gains, in the first column of one of notebook 07's tables."""
    rows = ["margin", "peak sensitivity, outputs", "peak gain", "RMS gain"]
    return rf"\| {heading} \|" + "".join(rf"(?s:.*?)\| {row} \| (\S+) \|" for row in rows)


# A phrase of the README; and the notebook, and the pattern in its outputs, that give the phrase's numbers.
PHRASES = [
    ("a rate above {}, for all", "12", r"the error decays at least like exp\(−(\d\.\d\d)"),
    ("stiffness E = {},", "01", r"E = (\S+), I"),
    (
        "stable for every E from {} to {},",
        "12",
        r"figures' design: the margin is above 0 for every E from (\S+) to (\S+)",
    ),
    ("unstable at {} and {}.", "12", r"unstable at E = (\S+), .*\n.*unstable at E = (\S+),"),
    ("no control | {} | {} |", "06", claim("Open-loop margin")),
    ("stabilises the loop | {} | {} | the PDE: proved", "06", claim("Lowest stabilising r") + ".*proved"),
    *(
        (f"{name} | {{}} | {{}} | the PDE: proved", "06", claim(f"Closed-loop margin, r = 4, {name}") + ".*proved")
        for name in ("our figures' design", "the text's design", "the scripts' design")
    ),
    ("paper's ε | {} | {} | the PDE: proved", "06", claim("Low-gain margin, q = 5, ε = 0.076") + ".*proved"),
    ("Best ε | {} | {} |", "06", claim("Best low gain, q = 5")),
    ("Why {}?", "06", r"our figures' design: paper (\S+),"),
    ("With δ = {}e-{},", "06", r"δ = (\S+)e-0(\d) would give the published pole"),
    ("moves from −{}", "06", r"with no rounding the pole is at -(\S+)"),
    ("to −{}.", "06", r"the rightmost at -(\d\.\d\d)"),
    ("{} of {} margins were {} or less", "06", r"(\d+) of (\d+) margins are (\S+) or less"),
    (
        "{1} times faster than the best low-gain one with q = {0} ",
        "06",
        r"has q = (\d+) \| considerably \| (\d+) times",
    ),
    ("{1} times faster than one with its own q = {0}.", "06", r"has q = (\d+) too \| considerably \| (\d+) times"),
    ("falls to {1} if the beam is {0}% softer", "06", r"The same, with E (\S+)% lower \| not given \| (\S+) times"),
    ("alone | {} | {} | {} | {} |", "07", r"margin: (\S+)\n.*outputs: (\S+)\n.*\npeak gain: (\S+)\nRMS gain: (\S+)"),
    ("±20% | {} | {} | {} | {} |", "07", column("tuned 1×")),
    ("likewise | {} | {} | {} | {} |", "07", column("refined quiet")),
    ("{} times the RMS gain", "07", r"RMS gain / the paper's \| (\S+) \|"),
    (
        "above {} for every E from {} to {}.",
        "12",
        r"quiet.npz: the margin is above (\S+) for every E from (\S+) to (\S+)",
    ),
]


def test_each_number_of_the_results_is_a_notebooks():
    text = " ".join(RESULTS.replace("*", "").split())
    outputs = {number: printed_by(number) for _, number, _ in PHRASES}
    for template, number, pattern in PHRASES:
        phrase = template.format(*re.search(pattern, outputs[number]).groups())
        assert phrase in text
        text = text.replace(phrase, " ")
    names = r"<img.*?>|\(\S+\)|Notebook \d+|Figure \d|±20%"
    assert not re.findall(r"\S*\d\S*", re.sub(names, "", text))
    assert "controller of {} states".format(*re.findall(r"has (\d+) states", printed_by("03"))) in README


def test_what_the_claims_table_lists_as_proved_is_printed_by_the_proof():
    claims = (ROOT / "figures/claims.md").read_text("utf-8")
    statements = re.findall(r"(?m)^- (.*\d.*)\.$", claims.split("## What is proved")[1].split("##")[0])
    assert len(statements) == 5
    for statement in statements:
        words = re.findall(r"unstable|refined_quiet|\d[\d.e-]*", statement)
        assert re.search(".*".join(map(re.escape, words)), printed_by("12")), statement


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_its_settings_are_parameters_of_both_commands():
    (text,) = re.findall(r'SET="(.*?)"', README)
    settings = dict(arguments.parse(["figures", "--set", text])["settings"])
    for name in "04_simulation", "12_proof":
        assert settings.keys() <= runs.offered(notebooks.read(name))


def test_its_example(capsys):
    (source,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(source, variables := {})
    margin, peak = map(float, capsys.readouterr().out.split())
    assert peak <= 2
    assert margin > 4  # far above the 2 that a search reaches if its local steps fail
    assert bh.discretise(variables["controller"], 0.001).margin(bh.galerkin(variables["beams"][0], 60)) > 4
