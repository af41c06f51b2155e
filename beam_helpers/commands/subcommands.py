"""What each subcommand does. Each imports the slow libraries that it needs, and only when it needs them."""

import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import quote

from . import interrupts
from .staging import staged

# nbformat imports jsonschema, which imports this package if JupyterLab has installed it. It spends over a second on
# parsers for international web addresses, which no notebook is checked with.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

Settings = list[tuple[str, Any]]
# The main findings, which tests/commands/test_pages.py holds to the notebooks' outputs.
FIRST_PAGE = Path(__file__).with_name("first_page.md")


def figures(out: Path, settings: Settings) -> None:
    # Notebook 06, which sums up the others, takes longest and so starts first.
    _write_figures("figures", ["06", "01", "02", "03", "04", "05"], out, settings)


def studies(out: Path, settings: Settings) -> None:
    _write_figures("studies", ["07"], out, settings)


def _write_figures(command: str, numbers: list[str], out: Path, pairs: Settings) -> None:
    from . import notebooks

    settings = dict(pairs)  # a name that is set twice keeps its last value
    if "figure_dir" in settings:
        raise ValueError("figure_dir cannot be set. Name the folder with --out.")
    jobs = notebooks.share_out(settings, notebooks.find(numbers))

    from .execution import execute_all

    record = f"{command}_overrides.txt"  # one for each command, since both may write to the same folder
    with staged(out, outdated=[record]) as folder:
        executed = execute_all(jobs, folder)
        verdicts = []
        for path in sorted(executed):
            verdicts += [f"{path.stem}: {line}" for line in notebooks.unstable_verdicts(executed[path])]
        if settings:
            lines = [f"beam-helpers {command} made its files in this folder with these values, not the paper's:"]
            lines += [f"{name}={value!r}" for name, value in settings.items()]
            (folder / record).write_text("\n".join([*lines, *verdicts]) + "\n", encoding="utf-8")
        count = len(list(folder.iterdir()))
    for line in verdicts:
        print(line)
    print(f"Wrote {count} files to {out}" + (f"; {record} lists the values that you set" if settings else ""))


def run(case_file: Path, out: Path) -> None:
    from ..workbench.study.study import study

    inputs: list[Path] = []
    with staged(out, inputs, outdated=["rejection.png"]) as folder:  # only some cases have that figure
        result = study(case_file, progress=print)  # whatever is refused, is refused here, before a kernel starts
        inputs += result.case.files
        print(*result.verdict(), *(f"Warning: {warning}" for warning in result.summary["warnings"]), sep="\n")
        _write_report(result, folder)
    print(f"Wrote {out / 'report.html'} and the files beside it")


def _write_report(study: Any, folder: Path) -> None:
    from . import kernels

    # The kernel starts and works on one core, while we load our libraries and the page's template on another.
    with kernels.started(folder) as kernel, ThreadPoolExecutor(1) as pool:
        import nbformat

        from . import execution, notebooks

        study_file = kernel.home / "study.pickle"
        study_file.write_bytes(pickle.dumps(study))
        parameters = {"case_file": str(study.case.files[0]), "out_dir": ".", "study_file": str(study_file)}
        running = pool.submit(execution.execute, notebooks.find(["09"])[0], parameters, kernel)

        from . import pages

        pages.page(nbformat.v4.new_notebook(), "", code=False)  # an empty page, only to load the template
        notebook = running.result()

    # The saved notebook outlives the study's file, so it starts from the case file.
    (injected,) = notebooks.tagged(notebook, "injected-parameters")
    injected.source = re.sub(r"\nstudy_file = .*", "", injected.source)
    nbformat.write(notebook, folder / "report.ipynb")

    for cell in notebooks.tagged(notebook, "not-in-report"):
        notebook.cells.remove(cell)
    (folder / "report.html").write_text(pages.page(notebook, study.case.title, code=False), encoding="utf-8")


def html(out: Path) -> None:
    from nbformat.v4 import new_markdown_cell, new_notebook

    from . import notebooks, pages

    index = new_notebook(cells=[new_markdown_cell(FIRST_PAGE.read_text("utf-8"))])
    contents = new_markdown_cell("## The notebooks")
    with staged(out) as folder:
        for path in notebooks.find([]):
            notebook = notebooks.read(path)
            title = notebooks.title_of(notebook) or path.stem
            # Not a link in Markdown, which a bracket in the title would end.
            contents.source += f'\n- <a href="{quote(path.stem)}.html">{title}</a>'
            index.cells += notebooks.tagged(notebook, "first-page")
            notebook.cells.insert(0, new_markdown_cell("[Contents](index.html)"))
            (folder / f"{path.stem}.html").write_text(pages.page(notebook, title), encoding="utf-8")
        index.cells.append(contents)
        (folder / "index.html").write_text(pages.page(index, notebooks.title_of(index), code=False), encoding="utf-8")
    print(f"Open {out / 'index.html'}")


def refresh(only: list[str]) -> None:
    import nbformat

    from . import notebooks
    from .execution import execute_all

    executed = execute_all({path: {} for path in notebooks.find(only)}, notebooks.FOLDER)
    interrupts.ignore_from_now()
    for path, notebook in executed.items():
        nbformat.write(notebook, path)
