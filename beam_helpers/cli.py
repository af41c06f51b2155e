"""The `beam-helpers` command."""

import argparse
import ast
import signal
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat

from .running import notebooks
from .running.staging import staged

GROUPS = {"figures": ["01", "02", "03", "04", "05", "06"], "studies": ["07"]}


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that temporary files are removed
    try:
        arguments.action(arguments)
    except (ValueError, OSError) as error:
        print(f"beam-helpers: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("beam-helpers: interrupted; earlier results are unchanged.", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="beam-helpers", description="Reproduce and apply arXiv:2104.08025.")
    parser.add_argument("--version", action="version", version=version("beam-helpers"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, action, out, text in (
        ("figures", _figures, "figures", "write the paper's figures and the claims table"),
        ("studies", _figures, "figures", "write the figures of the slower robustness study"),
        ("run", _run, "results", "design and check a controller for the beam in a case file"),
        ("html", _html, "html", "write a static copy of the notebooks"),
        ("refresh", _refresh, None, "run the notebooks and store their outputs in them"),
    ):
        command = commands.add_parser(name, help=text, description=text)
        command.set_defaults(action=action)
        if out:
            command.add_argument("--out", type=_folder, default=out, metavar="DIR", help=f"default: {out}")
        if name in GROUPS:
            command.add_argument(
                "--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="a notebook parameter"
            )
    commands.choices["run"].add_argument("case", type=Path, metavar="CASE.yaml")
    commands.choices["refresh"].add_argument("only", nargs="*", metavar="NUMBER", help="such as 03; default: all")
    return parser


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the folder's name is empty")
    return Path(text)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text} as NAME=VALUE")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _figures(arguments: argparse.Namespace) -> None:
    paths, settings = notebooks.find(GROUPS[arguments.command]), dict(arguments.set)
    notebooks.check_parameters(paths, set(settings))
    jobs = {path: {name: settings[name] for name in notebooks.parameters_of(path) & set(settings)} for path in paths}
    with staged(arguments.out) as folder:
        notebooks.execute_all({path: own | {"figure_dir": "."} for path, own in jobs.items()}, folder)
        count = len(list(folder.iterdir()))
    print(f"Wrote {count} files to {arguments.out}")


def _run(arguments: argparse.Namespace) -> None:
    from .case.loading import load_case
    from .running.pages import page

    case = load_case(arguments.case)  # a fault in the files is reported before a kernel starts
    with staged(arguments.out, inputs=case.files) as folder:
        parameters = {"case_file": str(arguments.case.resolve()), "out_dir": "."}
        (notebook,) = notebooks.execute_all({notebooks.find(["09"])[0]: parameters}, folder).values()
        nbformat.write(notebook, folder / "report.ipynb")
        said = [
            output.text
            for cell in notebook.cells
            for output in cell.get("outputs", [])
            if output.get("name") == "stderr" or "summary" in cell.metadata.get("tags", [])
        ]
        notebook.cells = [cell for cell in notebook.cells if "not-in-report" not in cell.metadata.get("tags", [])]
        notebook.cells[0].source = notebook.cells[0].source.replace("9. Your own beam", "Controller report")
        (folder / "report.html").write_text(page(notebook, "Controller report", code=False), encoding="utf-8")
    print(f"{''.join(said)}Wrote {arguments.out / 'report.html'} and the files beside it")


def _html(arguments: argparse.Namespace) -> None:
    from .running.pages import page

    with staged(arguments.out) as folder:
        links = []
        for path in notebooks.find([]):
            notebook = notebooks.read(path)
            title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
            links.append(f"- [{title}]({path.name})")
            notebook.cells.insert(0, nbformat.v4.new_markdown_cell("[Contents](index.html)"))
            (folder / f"{path.stem}.html").write_text(page(notebook, title), encoding="utf-8")
        title = "Output tracking of a Kelvin–Voigt beam"
        text = [f"# {title}", "A reproduction of Paunonen and Phan, arXiv:2104.08025.", "", *links]
        index = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("\n".join(text))])
        (folder / "index.html").write_text(page(index, title), encoding="utf-8")
    print(f"Open {arguments.out / 'index.html'}")


def _refresh(arguments: argparse.Namespace) -> None:
    jobs: dict[Path, dict[str, Any]] = {path: {} for path in notebooks.find(arguments.only)}
    for path, notebook in notebooks.execute_all(jobs, notebooks.FOLDER).items():
        nbformat.write(notebook, path)
