"""The subcommand `html`: the notebooks with their stored outputs, as linked pages."""

from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from . import changes, notebooks, pages
from .staging import staged

# The main findings, which tests/commands/test_pages.py holds to the notebooks' outputs.
FIRST_PAGE = Path(__file__).with_name("first_page.md")
FIRST_PICTURE = "04_simulation"  # not a copy of it, which has the same tag


def html(out: Path) -> None:
    index = new_notebook(cells=[new_markdown_cell(FIRST_PAGE.read_text("utf-8"))])
    contents = new_markdown_cell("## The notebooks")
    all_edits, warnings = [], []
    with staged(out, outdated=[changes.notice_file("html")]) as folder:
        for name in notebooks.names():
            notebook = notebooks.read(name)
            title = title_of(notebook) or name
            edits = changes.of_stored_outputs(name, notebook)
            all_edits += edits
            warnings += [f"Warning: {name} {flaw}" for flaw in flaws(notebook)]
            pages.describe_pictures(notebook)
            # Not a link in Markdown, which a bracket in the title would end.
            contents.source += f'\n- <a href="{quote(name)}.html">{title}</a>'
            if name == FIRST_PICTURE:
                index.cells += notebooks.tagged(notebook, "first-page")
            notebook.cells[:0] = [new_markdown_cell("[Contents](index.html)"), *pages.notice(edits)]
            (folder / f"{name}.html").write_text(pages.page(notebook, title), encoding="utf-8")
        all_edits = list(dict.fromkeys(all_edits))
        index.cells = [*pages.notice(all_edits), *index.cells, contents]
        (folder / "index.html").write_text(pages.page(index, title_of(index), code=False), encoding="utf-8")
        changes.give_notice("html", all_edits, folder, warnings)
    print(f"Open {out / 'index.html'}")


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
