"""The HTML copy: its formulas, its links, and the findings on its first page."""

import os
import re
import subprocess
import sys
import zipfile
from urllib.parse import unquote

import mistune
import nbformat
import pytest
from bs4 import BeautifulSoup
from conftest import ROOT
from latex2mathml.converter import convert
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell
from notebook_cells import printed_by

from beam_helpers import cli
from beam_helpers.commands import html_copy, notebooks, pages
from beam_helpers.commands.pages import markup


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
    monkeypatch.setattr(markup, "convert_to_element", lambda latex: None)
    with pytest.raises(TypeError):
        rendered(new_markdown_cell("$x$"))


def test_each_picture_is_described_by_its_section():
    pictures = [new_output("display_data", {"image/png": "AAAA"}) for _ in range(3)]
    pictures[2].metadata = {"image/png": {"alt": "Its own"}}
    notebook = new_notebook(cells=[new_markdown_cell('## Is $r$ "large" & `<b>`?'), new_code_cell(outputs=pictures)])
    expected = [f'Plot {count} of the section “Is r "large" & <b>?”' for count in (1, 2)]
    assert [picture["alt"] for picture in rendered(*notebook.cells)("img")] == [*expected, "Its own"]


def test_a_line_belongs_to_the_whole_of_its_argument():
    """test_browser.py measures the lines that these classes draw."""
    page = rendered(new_markdown_cell(r"$\overline{(a)(b)} + \underline{cd} + \boxed{e + f} + \overline z$"))
    assert [words(part) for part in page.select(".overline, .underline, .boxed")] == ["(a)(b)", "cd", "e+f", "z"]


def test_primes_share_one_superscript_and_a_function_is_set_off_from_its_argument():
    primed, sine, squared = rendered(new_markdown_cell(r"$\phi_k''$ $\sinh\beta$ $\cos^2(x)$"))("math")
    assert [words(part) for part in primed.msubsup.children] == ["ϕ", "k", "″"]
    assert [part.name for part in sine.mrow.children] == ["mi", "mspace", "mi"] and not squared.mspace


@pytest.mark.parametrize(
    "text, kinds",
    [
        ("$a +\nb$ and \\\\(c\\\\)", ["inline", "inline"]),
        ("Hence\n$$a\n+ b\n- c$$\nholds, as \\\\[d\\\\] does", ["block", "block"]),
        ("- $$a_1 * b_1 * c$$\n\n> $d$", ["block", "inline"]),
        (r"\begin{align} a &= b \label{first} \\ c &= d \end{align}", ["block"]),
        (r"$$\begin{aligned} e &= f \\ g &= h \end{aligned}$$", ["block"]),
        ("| a | b |\n|---|---|\n| $\\|x\\|$ | $y$ |", ["inline", "inline"]),
        ("\\$1 or \\$2, `$a` or `$b`\n\n```sh\necho $a $b\n$$c$$\n```", []),
    ],
)
def test_formulas_are_found_where_jupyter_finds_them(text, kinds):
    formulas = rendered(new_markdown_cell(text))("math")
    assert [formula["display"] for formula in formulas] == kinds
    assert not set("".join(map(words, formulas))) & set("\\$&")


@pytest.mark.xfail(reason="mistune's plugin misses these, which is why markup.py has rules of its own")
@pytest.mark.parametrize("text", ["$a +\nb$", r"\begin{align} a \end{align}"])
def test_mistune_alone_finds_a_formula(text):
    assert 'class="math"' in mistune.create_markdown(plugins=["math"])(text)


def test_a_norm_in_a_table_keeps_its_double_bars():
    assert words(rendered(new_markdown_cell("| a |\n|---|\n| $\\|x\\|$ |")).td) == "‖x‖"


def test_a_display_may_wrap_between_its_statements_but_not_inside_a_bracket():
    page = rendered(new_markdown_cell(r"$$a = 1, \qquad b = \left(c \qquad d\right)$$"))
    assert [words(part) for part in page.select(".displayed > math")] == ["a=1,", "b=(cd)"]


@pytest.mark.parametrize("output_type", ["display_data", "execute_result"])
def test_every_form_of_output_is_shown(output_type):
    forms = {
        "text/html": ("<u>a</u>", "u"),
        "text/markdown": ("*a*", "em"),
        "text/latex": (r"$\displaystyle \sqrt{2}$", "msqrt"),
        "image/svg+xml": ("<svg/>", "img[src='data:image/svg+xml;base64,PHN2Zy8+']"),
        "image/png": ("AAAA", "img[src='data:image/png;base64,AAAA']"),
        "image/jpeg": ("AAAA", "img[src='data:image/jpeg;base64,AAAA']"),
        "application/javascript": ("alert(1)", "pre"),
    }
    outputs = [new_output(output_type, {form: data, "text/plain": "a"}) for form, (data, _) in forms.items()]
    shown = rendered(new_code_cell(outputs=outputs)).select(".output")
    assert all(output.select_one(selector) for output, (_, selector) in zip(shown, forms.values(), strict=True))


def test_code_and_what_it_prints_stay_text():
    text = "<b>&amp;"
    outputs = [
        new_output("stream", text=text),
        new_output("execute_result", {"text/plain": text}),
        new_output("error", ename="", evalue="", traceback=[f"\x1b[31m{text}\x1b[0m"]),
    ]
    cells = new_code_cell(text, outputs=outputs), new_raw_cell(text), new_markdown_cell(f"```python\n{text}\n```")
    assert [words(block) for block in rendered(*cells)("pre")] == 6 * [text]


def test_pasted_pictures_and_those_in_files_are_part_of_the_page(tmp_path):
    (tmp_path / "a b.png").write_bytes(bytes(3))
    text = """H<sub>2</sub> ![](a%20b.png) <img src="a b.png"> ![](attachment:my%20image.png)
<img src="attachment:b.gif"> ![lost](attachment:gone.png) ![lost](gone.png)"""
    cell = new_markdown_cell(text, attachments={"my image.png": {"image/png": "AAAA"}, "b.gif": {"image/gif": "BBBB"}})
    page = pages.document(new_notebook(cells=[cell]), "", folder=tmp_path)
    assert page.sub.string == "2"
    embedded = [*3 * ["data:image/png;base64,AAAA"], "data:image/gif;base64,BBBB"]
    assert [picture["src"] for picture in page("img")] == [*embedded, "attachment:gone.png", "gone.png"]


def test_a_heading_has_its_name_in_jupyterlab_and_its_name_on_github():
    page = rendered(new_markdown_cell("## 8. What `make` does\n## Is $r$ large?\n## again\n## again"))
    names = [{anchor["id"] for anchor in heading(id=True)} for heading in page("h2")]
    assert names[:2] == [{"8.-What-make-does", "8-what-make-does"}, {"Is-$r$-large?", "is-r-large"}]
    assert names[2:] == [{"again"}, {"again-1"}] and words(page("h2")[1].math) == "r"


def pages_in(folder):
    return {path.name: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in folder.glob("*.html")}


def listed(index, heading):
    return [unquote(link["href"]) for link in index.find(id=heading).find_next("ul")("a")]


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """The pages as an installed wheel makes them, far from the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder)
    command = [sys.executable, "-m", "beam_helpers", "html"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, check=True)
    return pages_in(folder / "html")


def test_the_first_page_lists_every_other_page_once(copy):
    index = copy["index.html"]
    paper, beyond = listed(index, "notebooks-that-follow-the-paper"), listed(index, "notebooks-that-go-beyond-it")
    claims, manual = listed(index, "the-claims"), listed(index, "the-manual")
    assert [name[:2] for name in paper] == ["00", "01", "02", "03", "04", "05", "06"]
    assert set(paper + beyond) == {f"{path.stem}.html" for path in ROOT.glob("notebooks/*.ipynb")}
    assert set(manual) == {"controllers.html", "published.html", *(f"{p.stem}.html" for p in ROOT.glob("docs/*.md"))}
    assert sorted(["index.html", *paper, *beyond, *claims, *manual]) == sorted(copy)
    assert index.find(id="main-findings") and len(index("img")) == 1


def test_the_claims_page_has_every_row_of_the_stored_claims(copy):
    lines = (ROOT / "figures/claims.md").read_text("utf-8").splitlines()
    rows = [line for line in lines if line.startswith("|") and set(line) - set("|-: ")]
    assert len(copy["claims.html"]("tr")) == len(rows) > 20


def test_every_link_leads_to_a_page_and_an_anchor_of_the_copy(copy):
    anchors = {name: {"", *(element["id"] for element in page(id=True))} for name, page in copy.items()}
    links = {(name, link["href"]) for name, page in copy.items() for link in page("a", href=True)}
    for name, link in links:
        target, _, anchor = link.partition("#")
        assert link.startswith("http") or unquote(anchor) in anchors[unquote(target) or name], (name, link)
    # A wheel has the sources of these in other places, relative to each other, than the checkout.
    assert {("commands.html", "published.html#the-draws"), ("controllers.html", "07_robustness.html")} <= links


def test_the_pages_hold_all_their_pictures_and_no_script(copy):
    for name in notebooks.names():
        pictures = [each for each in notebooks.outputs(notebooks.read(name)) if "image/png" in each.get("data", {})]
        assert len(copy[f"{name}.html"].select(".output img")) >= len(pictures), name
    for name, page in copy.items():
        assert not page(["script", "link"]) and all(each["src"].startswith("data:") for each in page(src=True)), name
        assert not page.select(".formula code"), f"{name} has a faulty formula"
    assert not any(words(output).startswith("VBox(") for output in copy["08_explorer.html"].select(".output"))


def test_a_readers_notebooks_of_any_name_and_title_are_published_and_replace_no_page(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    monkeypatch.setattr(html_copy, "TOP", tmp_path)
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/api.md").write_text("# Manual\n[mine](../notebooks/API.ipynb#Mine) [a script](../scripts/a.py)")
    texts = {
        "03_my-beam #2 (b)": "# Gains in (0, 1] if a<b\n\n[again](03_my-beam%20%232%20%28b%29.ipynb)",
        "API": "# Mine",
        "index": "# Mine",
    }
    for name, text in texts.items():
        nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), tmp_path / f"{name}.ipynb")
    assert cli.main(["html", "--out", str(tmp_path)]) == 0
    assert "claims.md is missing" in capsys.readouterr().out

    copy = pages_in(tmp_path)
    index, own = copy["index.html"], "03_my-beam #2 (b).html"
    assert listed(index, "notebooks-that-go-beyond-it") == [own, "API_.html", "index_.html"]
    assert index.find("a", string="Gains in (0, 1] if a<b") and "Mine (index.ipynb)" in words(index)
    assert unquote(copy[own].find("a", string="again")["href"]) == own
    text = copy["api.html"].h1.find_next("p")
    assert words(text) == "mine a script" and [link["href"] for link in text("a")] == ["API_.html#Mine"]


def numbers_in(text):
    """Each with its sign and its unit."""
    return set(re.findall(r"[-+]?\d+(?:\.\d+)?(?:%| times)?", text.replace("\N{MINUS SIGN}", "-")))


def test_the_numbers_of_each_sentence_of_a_finding_are_on_one_line_of_the_output_that_it_cites():
    findings = re.findall(r"^- (.*(?:\n  .*)*)", html_copy.FIRST_PAGE.read_text("utf-8"), re.MULTILINE)
    assert len(findings) >= 5
    for finding in findings:
        claim, source = re.fullmatch(r"(.*)\(\[notebook\s+\d+\]\((\S+)\)\)\.", finding, re.DOTALL).groups()
        lines = printed_by(source[:2]).splitlines()
        assert (notebooks.FOLDER / source).is_file()
        for sentence in " ".join(claim.split()).split(". "):
            assert any(numbers_in(sentence) <= numbers_in(line) for line in lines), sentence
