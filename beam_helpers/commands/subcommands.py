"""What each subcommand does. Each imports the slow libraries that it needs, and only when it needs them."""

import json
import pickle
import re
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ..numerics.notices import InputError
from . import interrupts
from .staging import scratch, staged

if TYPE_CHECKING:
    from .parameters import Values

# nbformat imports jsonschema, which imports this package if JupyterLab has installed it. It spends over a second on
# parsers for international web addresses, which no notebook is checked with.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

Settings = list[tuple[str, Any]]
# The main findings, which tests/commands/test_pages.py holds to the notebooks' outputs.
FIRST_PAGE = Path(__file__).with_name("first_page.md")


def figures(out: Path, settings: Settings) -> None:
    import nbformat

    from . import notebooks

    # Notebook 06 takes longest, so it starts first. Notebook 01 starts beside it, and soon refuses a wrong beam.
    paths = notebooks.find(["06", "01", "03", "04", "05", "02"])
    if out.exists() and out.samefile(notebooks.FOLDER):
        raise InputError("The executed notebooks would replace their sources. Choose another --out.")
    with staged(out, outdated=[_record("figures")]) as folder:
        executed, values = _run_notebooks("figures", paths, dict(settings), folder)
        for path, notebook in executed.items():
            nbformat.write(notebook, folder / path.name)
        results = _join_results(folder, values)
        count = len(list(folder.iterdir()))
    print(f"Margin of the reduced-order loop, on the PDE: {results['margin']:#.5g}")
    print(f"Margin of the low-gain loop, on the PDE: {results['low_gain_margin']:#.4g}")
    print(f"Wrote {count} files to {out}")


def studies(out: Path, settings: Settings) -> None:
    from . import notebooks

    with staged(out, outdated=[_record("studies")]) as folder:
        _run_notebooks("studies", notebooks.find(["07"]), dict(settings), folder)
        count = len(list(folder.iterdir()))
    print(f"Wrote {count} files to {out}")


def _record(command: str) -> str:
    """The file that lists changed parameters. Each command has its own, since two may write to the same folder."""
    return f"{command}_overrides.txt"


def _run_notebooks(command: str, paths: list[Path], settings: dict[str, Any], folder: Path) -> tuple[dict, "Values"]:
    """The executed notebooks and their parameters. Changed parameters and unstable loops are printed and recorded."""
    from . import notebooks, parameters

    jobs = parameters.share_out(settings, paths)

    from .execution import execute_all

    executed = execute_all(jobs, folder)
    values = parameters.Values.of(paths, settings)
    verdicts = []
    for path in sorted(executed):
        verdicts += [f"{path.stem}: {line}" for line in notebooks.unstable_verdicts(executed[path])]
    _give_notice(command, values.changes(), folder, verdicts)
    return executed, values


def _give_notice(command: str, changes: list[str], folder: Path, verdicts: Sequence[str] = ()) -> None:
    if changes:
        heading = f"beam-helpers {command} made its files in this folder with these values, not the paper's:"
        (folder / _record(command)).write_text("\n".join([heading, *changes, *verdicts]) + "\n", encoding="utf-8")
        print(f"These values are not the paper's, as {_record(command)} records:", *changes, sep="\n  ")
    for line in verdicts:
        print(line)


def _join_results(folder: Path, values: "Values") -> dict[str, Any]:
    """Make results.json of the parameters, and of the parts that the notebooks have written."""
    results = {"format_version": 1, "parameters": values.merged(), "edited_in_notebooks": values.edits}
    for part in sorted(folder.glob("results_*.json")):
        results |= json.loads(part.read_text("utf-8"))
        part.unlink()
    (folder / "results.json").write_text(json.dumps(results, indent=2) + "\n", encoding="utf-8")
    return results


def proof(settings: Settings) -> int:
    """Print what notebook 12 proves for the parameters. The status is 1 if that is nothing."""
    from . import notebooks, parameters

    (path,) = notebooks.find(["12"])
    jobs = parameters.share_out(dict(settings), [path])

    from .execution import execute_all

    with scratch(Path(tempfile.gettempdir())) as folder:
        notebook = execute_all(jobs, folder)[path]
    if changes := parameters.Values.of([path], dict(settings)).changes():
        print("These values are not the paper's:", *changes, sep="\n  ")
    lines = notebooks.printed(notebook, "proof-result")
    print(*lines, sep="\n")
    return 0 if any(line.startswith("Proved") for line in lines) else 1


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

    from . import notebooks, pages, parameters

    index = new_notebook(cells=[new_markdown_cell(FIRST_PAGE.read_text("utf-8"))])
    contents = new_markdown_cell("## The notebooks")
    changes = []
    with staged(out, outdated=[_record("html")]) as folder:
        for path in notebooks.find([]):
            notebook = notebooks.read(path)
            title = notebooks.title_of(notebook) or path.stem
            for name in notebooks.stored_errors(notebook):
                print(f"Warning: {path.stem} was saved with an error ({name}), and its page shows the traceback.")
            edits = parameters.edits_in(path)
            changes += edits
            pages.describe_pictures(notebook)
            # Not a link in Markdown, which a bracket in the title would end.
            contents.source += f'\n- <a href="{quote(path.stem)}.html">{title}</a>'
            index.cells += notebooks.tagged(notebook, "first-page")
            notebook.cells[:0] = [new_markdown_cell("[Contents](index.html)"), *pages.notice(edits)]
            (folder / f"{path.stem}.html").write_text(pages.page(notebook, title), encoding="utf-8")
        index.cells = [*pages.notice(changes), *index.cells, contents]
        (folder / "index.html").write_text(pages.page(index, notebooks.title_of(index), code=False), encoding="utf-8")
        _give_notice("html", changes, folder)
    print(f"Open {out / 'index.html'}")


def refresh(only: list[str]) -> None:
    import nbformat

    from . import notebooks
    from .execution import execute_all

    executed = execute_all({path: {} for path in notebooks.find(only)}, notebooks.FOLDER)
    interrupts.ignore_from_now()
    for path, notebook in executed.items():
        nbformat.write(notebook, path)
