"""A notebook as one page of HTML, which needs no network and runs no script."""

import base64
import functools
import mimetypes
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

from bs4 import BeautifulSoup, Tag
from nbconvert import TemplateExporter
from nbconvert.filters import DataTypeFilter
from nbformat import NotebookNode

from . import markup

HEADINGS = ["h1", "h2", "h3", "h4", "h5", "h6"]
# Of the forms that an output has, the page shows the first in this list.
FORMS = ["text/html", "text/markdown", "image/svg+xml", "text/latex", "image/png", "image/jpeg", "text/plain"]


def page(notebook: NotebookNode, title: str, *, code: bool = True) -> str:
    """The whole page, with or without the notebook's code."""
    return str(document(notebook, title, code=code))


def document(notebook: NotebookNode, title: str, *, code: bool = True, folder: Path = Path()) -> BeautifulSoup:
    """The same page as a tree. Pictures that the notebook names by a path are taken from `folder`."""
    text, _ = _exporter(code).from_notebook_node(notebook, {"title": title})
    tree = BeautifulSoup(text, "html.parser")
    _anchor_headings(tree)
    _describe_pictures(tree)
    for number, picture in enumerate(tree("img"), 1):
        _embed(picture, folder)
        if not picture.find_parent("a"):
            # A button inside a popover opens and closes it, and so does Escape. page.css shows it while closed too.
            picture.wrap(tree.new_tag("span", id=f"picture:{number}", popover=""))
            picture.wrap(tree.new_tag("button", popovertarget=f"picture:{number}", title="Enlarge, or go back"))
    for table in tree("table"):
        table.wrap(tree.new_tag("div", attrs={"class": "table"}))
    for formula in tree.select(".formula"):  # last, since headings are named by their formulas as typed
        markup.typeset(formula)
    return tree


@functools.cache
def _exporter(code: bool) -> TemplateExporter:
    return TemplateExporter(
        template_file="page.html.j2",
        extra_template_paths=[str(Path(__file__).parent)],
        exclude_input=not code,
        filters={
            "filter_data_type": DataTypeFilter(display_data_priority=FORMS),
            "markdown": markup.to_html,
            "highlight": markup.highlight,
        },
    )


def _anchor_headings(tree: BeautifulSoup) -> None:
    """Name each heading as JupyterLab does and as GitHub does, since our links are written for both."""
    seen: Counter[str] = Counter()
    for heading in tree.select(f".markdown :is({', '.join(HEADINGS)}):not([id])"):
        in_jupyter = heading.get_text().replace(" ", "-")
        on_github = re.sub(r"[^\w-]", "", in_jupyter.lower())
        for name in dict.fromkeys([in_jupyter, on_github]):
            heading.insert(0, tree.new_tag("span", id=f"{name}-{seen[name]}" if seen[name] else name))
            seen[name] += 1


def _describe_pictures(tree: BeautifulSoup) -> None:
    """Give each picture that has no description one from the heading above it."""
    section, count = "", 0
    for element in tree([*HEADINGS, "img"]):
        if element.name == "img":
            count += 1
            element["alt"] = element.get("alt") or f"Plot {count} of the section “{section}”"
        else:
            section, count = re.sub(r"[$\\]", "", element.get_text()), 0


def _embed(picture: Tag, folder: Path) -> None:
    """Put the picture's file into the page. A missing one stays a broken link, as in JupyterLab."""
    source = str(picture.get("src", ""))
    if ":" not in source and (path := folder / unquote(source)).is_file():
        kind = mimetypes.guess_type(path)[0] or ""
        if kind.startswith("image/"):
            picture["src"] = f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
