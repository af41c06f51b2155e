"""The HTML copy: its formulas, its links, and the findings on its first page."""

import re
from urllib.parse import unquote

import nbformat
import pytest
from bs4 import BeautifulSoup
from latex2mathml.converter import convert
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from notebook_cells import printed_by

from beam_helpers import cli
from beam_helpers.commands import notebooks, pages, subcommands


def rendered(*cells):
    return BeautifulSoup(pages.page(new_notebook(cells=list(cells)), "A title"), "html.parser").main


def words(element):
    return element.get_text().replace("\N{NO-BREAK SPACE}", " ").strip()


@pytest.mark.parametrize("text", ["if a<b", "a<b and c>d", "</math><i>x</i>", "&lt; &amp; R&D", "<!DOCTYPE a"])
def test_text_in_a_formula_stays_text(text):
    formulas = [rf"$\text{{{text}}}$", rf"$$\mbox{{{text}}}$$", rf"$\operatorname{{{text.replace(' ', '')}}}$"]
    output = new_output("display_data", {"text/latex": formulas[0]})
    page = rendered(*map(new_markdown_cell, formulas), new_code_cell(outputs=[output]))
    assert [words(formula) for formula in page("math")] == [text, text, text.replace(" ", ""), text]


def test_latex2mathml_alone_lets_text_open_a_tag():
    assert "a<b" in convert(r"\text{if a<b}")


def test_text_around_a_formula_and_in_a_faulty_one_stays_text():
    output = new_output("display_data", {"text/latex": r"if a<b and c>d then $\alpha < \beta$"})
    page = rendered(new_code_cell(outputs=[output]), new_markdown_cell("$x^y^z<b>$"))
    assert [words(paragraph) for paragraph in page("p")] == ["if a<b and c>d then α<β", "x^y^z<b>"]


@pytest.mark.parametrize(
    "latex", [r"\left( x", r"x \color", r"\sqrt[", r"\hspace \def \root \not", r"\begin{pmatrix} 1"]
)
def test_a_faulty_formula_is_shown_as_it_was_typed(latex):
    assert words(rendered(new_markdown_cell(f"${latex}$")).code) == latex


def test_a_fault_of_ours_in_a_formula_is_not_hidden(monkeypatch):
    monkeypatch.setattr(pages, "convert_to_element", lambda latex: None)
    with pytest.raises(TypeError):
        rendered(new_markdown_cell("$x$"))


def test_each_picture_is_described_by_its_section():
    pictures = [new_output("display_data", {"image/png": "AAAA"}) for _ in range(3)]
    pictures[2].metadata = {"image/png": {"alt": "Its own"}}
    notebook = new_notebook(cells=[new_markdown_cell('## Is $r$ "large" & <b>?'), new_code_cell(outputs=pictures)])
    pages.describe_pictures(notebook)
    expected = [f'Plot {count} of the section “Is r "large" & <b>?”' for count in (1, 2)]
    assert [picture["alt"] for picture in rendered(*notebook.cells)("img")] == [*expected, "Its own"]


def test_html_in_markdown_keeps_its_content_and_its_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "FOLDER", tmp_path)
    (tmp_path / "a.png").write_bytes(bytes(3))
    page = rendered(new_markdown_cell('H<sub>2</sub> ![one](a.png) <img alt="two" src="a.png">'))
    assert page.sub.string == "2"
    assert [picture["src"] for picture in page("img")] == 2 * ["data:image/png;base64,AAAA"]


def test_a_line_belongs_to_the_whole_of_its_argument():
    """test_browser.py measures the lines that these classes draw."""
    page = rendered(new_markdown_cell(r"$\overline{(a)(b)} + \underline{cd} + \boxed{e + f} + \overline z$"))
    assert [words(part) for part in page.select(".overline, .underline, .boxed")] == ["(a)(b)", "cd", "e+f", "z"]


def test_primes_share_one_superscript_and_a_function_is_set_off_from_its_argument():
    primed, sine, squared = rendered(new_markdown_cell(r"$\phi_k''$ $\sinh\beta$ $\cos^2(x)$"))("math")
    assert [words(part) for part in primed.msubsup.children] == ["ϕ", "k", "″"]
    assert [part.name for part in sine.mrow.children] == ["mi", "mspace", "mi"] and not squared.mspace


def test_a_heading_can_be_linked_to_and_keeps_its_formula():
    page = rendered(new_markdown_cell("## 8. An example\n\n## How large must $r$ be?"))
    assert page.find(id="8.-An-example") and words(page("h2")[1].math.mi) == "r"


def test_the_contents_link_to_a_notebook_of_any_name_and_title(tmp_path, monkeypatch):
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    text = "# Gains in (0, 1] if a<b\n\n[again](13_my-beam%20(2).ipynb)"
    nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), tmp_path / "13_my-beam (2).ipynb")
    assert cli.main(["html", "--out", str(tmp_path)]) == 0
    for name, label in ("index", "Gains in (0, 1] if a<b"), ("13_my-beam (2)", "again"):
        link = BeautifulSoup((tmp_path / f"{name}.html").read_text("utf-8"), "html.parser").find("a", string=label)
        assert unquote(link["href"]) == "13_my-beam (2).html"


def numbers_in(text):
    """Each with its sign and its unit."""
    return set(re.findall(r"[-+]?\d+(?:\.\d+)?(?:%| times)?", text.replace("\N{MINUS SIGN}", "-")))


def test_the_numbers_of_each_sentence_of_a_finding_are_on_one_line_of_the_output_that_it_cites():
    findings = re.findall(r"^- (.*(?:\n  .*)*)", subcommands.FIRST_PAGE.read_text("utf-8"), re.MULTILINE)
    assert len(findings) >= 5
    for finding in findings:
        claim, source = re.fullmatch(r"(.*)\(\[notebook\s+\d+\]\((\S+)\)\)\.", finding, re.DOTALL).groups()
        lines = printed_by(source[:2]).splitlines()
        assert (notebooks.FOLDER / source).is_file()
        for sentence in " ".join(claim.split()).split(". "):
            assert any(numbers_in(sentence) <= numbers_in(line) for line in lines), sentence
