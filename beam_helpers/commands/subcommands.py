"""What each subcommand does. Each imports the slow libraries that it needs, and only when it needs them."""

import math
import pickle
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import interrupts
from .staging import scratch, staged

if TYPE_CHECKING:
    from ..workbench.study.study import Study

Settings = list[tuple[str, Any]]


def figures(out: Path, settings: Settings) -> None:
    _write_figures("figures", ["01", "02", "03", "04", "05", "06"], out, dict(settings))


def studies(out: Path, settings: Settings) -> None:
    _write_figures("studies", ["07"], out, dict(settings))


def _write_figures(command: str, numbers: list[str], out: Path, settings: dict[str, Any]) -> None:
    _import_nbformat()
    from . import notebooks

    paths = notebooks.find(numbers)
    notebooks.check_parameters(paths, settings)
    jobs = {}
    for path in [paths[-1], *paths[:-1]]:  # the last, which sums up the others, takes longest and so starts first
        own = notebooks.parameters_of(path)
        jobs[path] = {name: value for name, value in settings.items() if name in own} | {"figure_dir": "."}

    from .execution import execute_all

    record = f"{command}_overrides.txt"  # one for each command, since both may write to the same folder
    with staged(out, outdated=[record]) as folder:
        executed = execute_all(jobs, folder)
        verdicts = [f"{path.stem}: {line}" for path in paths for line in notebooks.unstable_verdicts(executed[path])]
        if settings:
            lines = [f"beam-helpers {command} made its files in this folder with these values, not the paper's:"]
            lines += [f"{name}={value!r}" for name, value in settings.items()]
            (folder / record).write_text("\n".join([*lines, *verdicts]) + "\n", encoding="utf-8")
        count = len(list(folder.iterdir()))
    for line in verdicts:
        print(line)
    print(f"Wrote {count} files to {out}" + (f"; {record} lists the values that you set" if settings else ""))


def run(case_file: Path, out: Path) -> None:
    from ..numerics.notices import collected
    from ..workbench.case_file.case import load_case
    from ..workbench.study.study import study

    with collected():  # the study repeats these warnings
        case = load_case(case_file)
    # First of all, since a slip in the units shows here, and may be why a design is refused.
    (first,) = case.beam.measured_frequencies[:1] or case.beam.computed_frequencies(1)
    hertz = float(f"{first / math.tau:.4g}")  # rounded first, so that 50 kHz gets no exponent
    print(f"The beam's first natural frequency is {hertz:g} Hz.")
    with staged(out, inputs=case.files, outdated=["rejection.png"]) as folder:  # only some cases have that figure
        result = study(case, progress=print)  # whatever is refused, is refused here, before a kernel starts
        _print_outcome(result)
        with scratch(Path(tempfile.gettempdir())) as private:
            study_file = private / "study.pickle"
            study_file.write_bytes(pickle.dumps(result))
            _write_report(case_file, study_file, case.title, folder)
    print(f"Wrote {out / 'report.html'} and the files beside it")


def _print_outcome(study: "Study") -> None:
    summary = study.summary
    for sentence in study.verdict():
        print(sentence)
    print(f"The residual error is {summary['steady_state_error']:.3g}.")
    peak, settled = summary["peak_control"], summary["steady_state_peak_control"]
    print(f"The peak control is {peak:.4g} in this run, and {settled:.4g} once settled.")
    for sentence in summary["warnings"]:
        print(f"Warning: {sentence}")


def _write_report(case_file: Path, study_file: Path, title: str, folder: Path) -> None:
    from . import kernels

    with kernels.started(folder, preload=["beam_helpers.api", "beam_helpers.plots"]) as kernel:
        # The kernel loads its libraries on one core while we load ours on another.
        nbformat = _import_nbformat()
        from . import execution, notebooks, pages

        pages.prepare(code=False)
        (path,) = notebooks.find(["09"])
        parameters = {"case_file": str(case_file.resolve()), "out_dir": ".", "study_file": str(study_file)}
        notebook = execution.execute(path, parameters, kernel)
        kernel.kill()  # it has nothing left to save, and a polite exit is slow

    # The saved notebook outlives the study's file, so it starts from the case file.
    (injected,) = [cell for cell in notebook.cells if notebooks.has_tag(cell, "injected-parameters")]
    lines = injected.source.splitlines()
    injected.source = "\n".join(line for line in lines if not line.startswith("study_file"))
    nbformat.write(notebook, folder / "report.ipynb")

    notebook.cells = [cell for cell in notebook.cells if not notebooks.has_tag(cell, "not-in-report")]
    (folder / "report.html").write_text(pages.page(notebook, title, code=False), encoding="utf-8")


def html(out: Path) -> None:
    nbformat = _import_nbformat()
    from . import notebooks, pages

    with staged(out) as folder:
        links = []
        for path in notebooks.find([]):
            notebook = notebooks.read(path)
            title = notebooks.title_of(notebook) or path.stem
            links.append(f"- [{title}]({path.name})")
            notebook.cells.insert(0, nbformat.v4.new_markdown_cell("[Contents](index.html)"))
            (folder / f"{path.stem}.html").write_text(pages.page(notebook, title), encoding="utf-8")
        title = "Output tracking of a Kelvin–Voigt beam"
        text = [f"# {title}", "A reproduction of Paunonen and Phan, arXiv:2104.08025.", "", *links]
        index = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("\n".join(text))])
        (folder / "index.html").write_text(pages.page(index, title), encoding="utf-8")
    print(f"Open {out / 'index.html'}")


def refresh(only: list[str]) -> None:
    nbformat = _import_nbformat()
    from . import notebooks
    from .execution import execute_all

    executed = execute_all({path: {} for path in notebooks.find(only)}, notebooks.FOLDER)
    interrupts.ignore_from_now()
    for path, notebook in executed.items():
        nbformat.write(notebook, path)


def _import_nbformat() -> Any:
    """nbformat, two seconds sooner.

    It imports jsonschema, which imports rfc3987_syntax if JupyterLab has installed it. That package spends the time
    on parsers for international web addresses, which no notebook is checked with. So it is hidden for the moment.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        import nbformat
    finally:
        if sys.modules["rfc3987_syntax"] is None:
            del sys.modules["rfc3987_syntax"]
    return nbformat
