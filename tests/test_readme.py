"""The README's numbers are those of the notebooks' stored outputs, its links lead somewhere, and the examples run."""

import re

import pytest
from conftest import ROOT, read_notebook
from notebook_cells import printed_by

import beam_helpers as bh
from beam_helpers.commands import arguments, notebooks, runs

README = (ROOT / "README.md").read_text("utf-8")
RESULTS = README[README.index("What we found") : README.index("## Your own beam")]


def claim(name):
    return rf"\| {name} \| (\S+) \| (\S+) \|"


def survival(column):
    """That controller's entries in three rows of notebook 07's first table. An unstable loop's is that word."""
    rows = ["Kelvin–Voigt, E from 8 to 12", "ratio 0.5%, E from 8 to 12", "random beams that are stable"]
    entry = r"(?:-\S+ \()?([^|)]+)\)? \|"
    return "".join(rf"(?s:.*?)\| {row} \|(?:[^|]+\|){{{column}}} {entry}" for row in rows)


# A phrase of the README; and the notebook, and the pattern in its outputs, that give the phrase's numbers.
PHRASES = [
    ("a rate above {}.", "12", r"the error decays at least like exp\(−(\d\.\d\d)"),
    ("stiffness E = {}.", "01", r"E = (\S+), I"),
    ("stable from {} to {},", "12", r"figures' design: the margin is above 0 for every E from (\S+) to (\S+)"),
    (
        "from {} basis functions, where finite elements need {}.",
        "06",
        r"stable from (\d+) unknowns.*elements need (\d+)",
    ),
    *(
        (f"{name} | {{}} | {{}} | the PDE: proved", "06", claim(f"Closed-loop margin, r = 4, {name}") + ".*proved")
        for name in ("our figures' design", "the text's design", "the scripts' design")
    ),
    ("paper's ε | {} | {} | the PDE: proved", "06", claim("Low-gain margin, q = 5, ε = 0.076") + ".*proved"),
    ("its best ε | {} | {} |", "06", claim("Low-gain margin at the best gain, q = 5")),
    ("That best ε | {} | {} |", "06", claim("Best low gain, q = 5")),
    ("added {}e-{} to", "06", r"δ = (\S+)e-0(\d) would give the published pole"),
    ("its margin is {1}, against {0}.", "07", r"Kelvin–Voigt, E = 10 \| (\S+) \|.*\| (\S+) \|"),
    ("paper have {}?", "06", r"our figures' design: paper (\S+),"),
    ("need not give {}.", "06", r"our figures' design: paper (\S+),"),
    ("{} times faster than the rival", "06", r"has q = 5 \| considerably \| (\d+) times"),
    ("models with E from {} to {}.", "07", r"Kelvin–Voigt, E from (\d+) to (\d+)"),
    ("Damping ratio {} in", "12", r"light_damping.npz, damping ratio (\S+): the margin"),
    ("design) | {} | {} | {} |", "07", survival(0)),
    ("tuned | {} | {} | {} |", "07", survival(1)),
    ("`refined_quiet` | {} | {} | {} |", "07", survival(2)),
    ("`refined_light_damping` | {} | {} | {} |", "07", survival(3)),
    (
        "above {} for every E from {} to {}.",
        "12",
        r"light_damping.npz, the paper's damping: the margin is above (\S+) for every E from (\S+) to (\S+) .*\n"
        r".*light_damping.npz, damping ratio 0.5%: the margin is above \1 for every E from \2 to \3 ",
    ),
    ("is {} times the paper's", "07", r"\| unlimited \| (\S+) \|"),
    ("{1} times if the noise ends at {0} Hz", "07", r"\| up to (50) Hz \| (\S+) \|"),
]


def test_each_number_of_the_results_is_a_notebooks():
    text = " ".join(RESULTS.replace("*", "").split())
    outputs = {number: printed_by(number) for _, number, _ in PHRASES}
    for template, number, pattern in PHRASES:
        phrase = template.format(*re.search(pattern, outputs[number]).groups())
        assert phrase in text
        text = text.replace(phrase, " ")
    names = r'<img.*?>|\(\S+\)|\[\d\d_\w+\]|Figure \d|SET=".*?"|±20%|0.5% to 3%'
    assert not re.findall(r"\S*\d\S*", re.sub(names, "", text))
    assert re.search("stiffness within ±20% .* from 0.5% to 3%", str(read_notebook("07").cells))
    assert "controller of {} states".format(*re.findall(r"has (\d+) states", printed_by("03"))) in README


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


@pytest.mark.slow
def test_the_example_of_your_own_beam(capsys):
    section = (ROOT / "docs/api.md").read_text("utf-8").partition("## Your own beam")[2]
    source = re.findall(r"```python\n(.*?)```", section, re.DOTALL)[0]
    exec(source, variables := {})
    margin, peak = map(float, capsys.readouterr().out.split())
    assert peak <= 2
    assert margin > 4  # far above the 2 that a search reaches if its local steps fail
    assert bh.discretise(variables["controller"], 0.001).margin(bh.galerkin(variables["beams"][0], 60)) > 4
