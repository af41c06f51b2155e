"""The subcommand `html`: the notebooks with their stored outputs, the claims and the manual, as linked pages.

A page's source is named by its path from the top of the repository, such as /docs/api.md, since that is what the links
between the sources follow. A wheel keeps the files in other places.
"""

import posixpath
from html import escape
from pathlib import Path
from urllib.parse import quote, unquote

from bs4 import BeautifulSoup
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from . import changes, notebooks, pages
from .staging import staged

# A wheel ships the manual and the claims inside the package; a checkout has them beside it.
TOP = notebooks.PACKAGE if (notebooks.PACKAGE / "docs").is_dir() else notebooks.PACKAGE.parent
# The main findings, which tests/commands/test_pages.py holds to the notebooks' outputs.
FIRST_PAGE = Path(__file__).with_name("pages") / "first_page.md"
FIRST_PICTURE = "/notebooks/04_simulation.ipynb"  # not a copy of it, which has the same tag
INDEX = "/notebooks/index.md"  # the first page links to the notebooks as if it lay among them
CLAIMS = "/figures/claims.md"
FOLLOW_THE_PAPER = [
    "00_one_page",
    "01_model",
    "02_galerkin_check",
    "03_controller_design",
    "04_simulation",
    "05_low_gain_comparison",
    "06_claims",
]
NAVIGATION = f"""<p class="navigation"><a href="{INDEX}">Contents</a> · <a href="{CLAIMS}">Claims</a> ·
<a href="{INDEX}#The-manual">Manual</a></p>"""


def html(out: Path) -> None:
    sources = {INDEX: _as_notebook(FIRST_PAGE)}
    files = {CLAIMS: TOP / CLAIMS[1:]} | _manual()
    sources |= {source: _as_notebook(path) for source, path in files.items() if path.exists()}
    warnings = [] if CLAIMS in sources else [f"Warning: {files[CLAIMS]} is missing. make figures writes it."]
    edits = {}
    for name in notebooks.names():
        source = f"/notebooks/{name}.ipynb"
        sources[source], files[source] = notebooks.read(name), notebooks.path_of(name)
        edits[source] = changes.of_stored_outputs(name, sources[source])
        warnings += [f"Warning: {name} {flaw}" for flaw in flaws(sources[source])]
    edits[INDEX] = list(dict.fromkeys(edit for some in edits.values() for edit in some))

    titles = {source: title_of(notebook) or Path(source).stem for source, notebook in sources.items()}
    sources[INDEX].cells += [*notebooks.tagged(sources.get(FIRST_PICTURE, new_notebook()), "first-page")]
    sources[INDEX].cells.append(_contents(titles))
    addresses = _addresses(list(sources))
    with staged(out, outdated=[changes.notice_file("html")]) as folder:
        for source, notebook in sources.items():
            notebook.cells[:0] = [new_markdown_cell(NAVIGATION), *_notice(edits.get(source, []))]
            beside = files.get(source, FIRST_PAGE).parent
            page = pages.document(notebook, titles[source], code=source != INDEX, folder=beside)
            _relink(page, source, addresses)
            (folder / addresses[source]).write_text(str(page), encoding="utf-8")
        changes.give_notice("html", edits[INDEX], folder, warnings)
    print(f"Open {out / addresses[INDEX]}")


def _manual() -> dict[str, Path]:
    files = {f"/docs/{path.name}": path for path in sorted(TOP.glob("docs/[!.]*.md"))}
    readmes = sorted(notebooks.PACKAGE.glob("*/README.md"))
    return files | {f"/beam_helpers/{path.parent.name}/README.md": path for path in readmes}


def _as_notebook(path: Path) -> NotebookNode:
    return new_notebook(cells=[new_markdown_cell(path.read_text("utf-8-sig"))])


def _addresses(sources: list[str]) -> dict[str, str]:
    """The file of each page. They share one folder, in which a reader's index.ipynb must not replace the first page."""
    addresses: dict[str, str] = {}
    for source in sources:
        name = Path(source.removesuffix("/README.md")).stem
        while f"{name}.html".casefold() in map(str.casefold, addresses.values()):
            name += "_"
        addresses[source] = f"{name}.html"
    return addresses


def _contents(titles: dict[str, str]) -> NotebookNode:
    paper = [source for source in titles if source in [f"/notebooks/{name}.ipynb" for name in FOLLOW_THE_PAPER]]
    groups = {
        "Notebooks that follow the paper": paper,
        "Notebooks that go beyond it": [
            source for source in titles if source.endswith(".ipynb") and source not in paper
        ],
        "The claims": [source for source in titles if source == CLAIMS],
        "The manual": [source for source in titles if source.endswith(".md") and source not in (INDEX, CLAIMS)],
    }
    lines = []
    for heading, sources in groups.items():
        lines.append(f"## {heading}")
        for source in sources:
            is_shared = list(titles.values()).count(titles[source]) > 1  # as by a notebook and its copy
            which = f" ({escape(Path(source).name)})" if is_shared else ""
            # Not a link in Markdown, which a bracket in the title would end.
            lines.append(f'- <a href="{quote(source)}">{titles[source]}</a>{which}')
    return new_markdown_cell("\n".join(lines))


def _relink(page: BeautifulSoup, source: str, addresses: dict[str, str]) -> None:
    """Lead each link to a source to that source's page. A link to any other file would be dead, and becomes text."""
    for link in page.select("a[href]"):
        path, mark, anchor = str(link["href"]).partition("#")
        if not path or ":" in path:  # within the page, or to the web
            continue
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), unquote(path)))
        if target in addresses:
            link["href"] = quote(addresses[target]) + mark + anchor
        else:
            link.unwrap()


def _notice(edits: list[str]) -> list[NotebookNode]:
    """A cell that lists the edited parameters, if there are any."""
    if not edits:
        return []
    items = "".join(f"<li><code>{escape(edit)}</code></li>" for edit in edits)
    return [new_markdown_cell(f'<div class="notice"><b>These values are not the paper\'s:</b><ul>{items}</ul></div>')]


def title_of(notebook: NotebookNode) -> str:
    """The first heading, or "" if there is none."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.startswith("#"):
            return cell.source.splitlines()[0].lstrip("# ")
    return ""


def flaws(notebook: NotebookNode) -> list[str]:
    """What is amiss with the stored outputs, each as the rest of a sentence about the notebook."""
    outputs = notebooks.outputs(notebook)
    errors = [output.ename for output in outputs if output.output_type == "error"]
    found = [f"was saved with an error ({error}), and its page shows the traceback." for error in errors]
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    if code and not (outputs and all(cell.execution_count for cell in code)):
        found.append("was saved without some or all of its outputs, so its page lacks them. Run it and save it.")
    return found
