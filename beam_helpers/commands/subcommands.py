"""What each subcommand does. Each imports the slow libraries that it needs, and only when it needs them."""

import json
import pickle
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..numerics.notices import InputError
from . import interrupts
from .staging import scratch, staged

# nbformat imports jsonschema, which imports this package if JupyterLab has installed it. It spends over a second on
# parsers for international web addresses, which no notebook is checked with.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

Settings = list[tuple[str, Any]]
REPORT, PROOF = "09_your_beam", "12_proof"
REPORT_FILES = [
    *("summary.json", "controller.npz", "controller.mat", "response.csv"),
    *("sketch.png", "last_period.png", "sensitivity.png"),
    *(
        f"{name}.{kind}"
        for name in ("output", "controls", "error", "deflection", "eigenvalues")
        for kind in ("png", "pdf")
    ),
]


def figures(out: Path, settings: Settings) -> None:
    from .figures import figures

    figures(out, dict(settings))


def studies(out: Path, settings: Settings) -> None:
    from .figures import studies

    studies(out, dict(settings))


def html(out: Path) -> None:
    from .html_copy import html

    html(out)


def proof(settings: Settings) -> int:
    """Print what notebook 12 proves for the parameters, without its theorems. The status is 1 if that is nothing."""
    from . import changes, notebooks, runs
    from .figures import PAPER

    asked, notebook = dict(settings), notebooks.read(PROOF)
    own = runs.offered(notebook)
    if foreign := [key for key in asked if key not in own]:  # `figures` may take them
        runs.check_names(foreign, {name: notebooks.read(name) for name in PAPER} | {PROOF: notebook})
    if isinstance(file := asked.get("controller_file"), str):
        asked["controller_file"] = str(Path(file).expanduser().absolute())  # the kernel works in another folder
    for cell in notebooks.tagged(notebook, "theorem"):
        notebook.cells.remove(cell)

    with scratch(Path(tempfile.gettempdir())) as folder:
        run = runs.run_all({PROOF: notebook}, asked, folder)[PROOF]
    runs.require(PROOF, run.findings, ["proved", "statement", "unused"])
    used = run.parameters.keys() - run.findings["unused"]
    if lines := changes.describe({PROOF: {key: run.changes[key] for key in run.changes if key in used}}, asked):
        print("These values are not the paper's:", *lines, sep="\n  ")
    if unused := [key for key in asked | run.changes if key not in used]:
        print(f"These parameters play no part in the proof: {', '.join(unused)}")
    print(*run.findings["statement"], sep="\n")
    return 0 if run.findings["proved"] is True else 1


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
    from . import kernels, notebooks

    # The kernel starts and works on one core, while we load our libraries and the page's template on another.
    with kernels.started(notebooks.FOLDER) as kernel, ThreadPoolExecutor(1) as pool:
        import nbformat

        from . import execution, runs

        study_file = kernel.home / "study.pickle"
        study_file.write_bytes(pickle.dumps(study))
        # The saved notebook outlives the study's file, so it starts from the case file and writes beside itself.
        settings = {"case_file": str(study.case.files[0]), "out_dir": "."}
        paths = {"out_dir": str(folder), "study_file": str(study_file)}
        running = pool.submit(execution.execute, execution.Job(REPORT, notebooks.read(REPORT), settings, paths), kernel)

        from . import pages

        pages.page(nbformat.v4.new_notebook(), "", code=False)  # an empty page, only to load the template
        notebook = running.result()

    found = runs.checked_record(REPORT, notebook, settings)["found"]
    runs.require(REPORT, [*found, *(path.name for path in folder.iterdir())], ["summary", *REPORT_FILES])
    if json.dumps(found["summary"]["value"]) != json.dumps(study.summary):
        raise InputError(f"{REPORT} has been edited to report on another study than that of the case file.")
    nbformat.write(notebook, folder / "report.ipynb")
    for cell in notebooks.tagged(notebook, "not-in-report"):
        notebook.cells.remove(cell)
    (folder / "report.html").write_text(pages.page(notebook, study.case.title, code=False), encoding="utf-8")


def refresh(only: list[str]) -> None:
    import nbformat

    from . import notebooks
    from .execution import Job, execute_all

    for start in only:
        if not any(name.startswith(start) for name in notebooks.names()):
            raise InputError(f"There is no notebook {start} in {notebooks.FOLDER}.", "only")
    names = [name for name in notebooks.names() if name.startswith(tuple(only) or "")]
    executed = execute_all([Job(name, notebooks.read(name)) for name in names])
    interrupts.ignore_from_now()
    for name, notebook in zip(names, executed, strict=True):
        nbformat.write(notebook, notebooks.path_of(name))
