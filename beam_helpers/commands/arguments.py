"""The command's arguments. Nothing slow is imported here, so that `--help` is immediate."""

import argparse
import ast
from importlib.metadata import version
from pathlib import Path
from typing import Any


def parse(argv: list[str] | None) -> dict[str, Any]:
    """The subcommand's name, as "command", and the arguments of its function in subcommands.py."""
    parser = argparse.ArgumentParser(prog="beam-helpers", description="Reproduce and apply arXiv:2104.08025.")
    parser.add_argument("--version", action="version", version=version("beam-helpers"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, out: str | None = None) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text)
        if out:
            subparser.add_argument("--out", type=_folder, default=out, metavar="DIR", help=f"default: {out}")
        return subparser

    figures = command("figures", "write the paper's figures and the claims table", out="figures")
    studies = command("studies", "write the figures of the slower robustness study", out="figures")
    for subparser in figures, studies:
        subparser.add_argument(
            "--set",
            dest="settings",
            type=_setting,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="a notebook parameter",
        )
    run = command("run", "design and check a controller for the beam in a case file", out="results")
    run.add_argument("case_file", type=Path, metavar="CASE.yaml")
    command("html", "write a static copy of the notebooks", out="html")
    refresh = command("refresh", "run the notebooks and store their outputs in them")
    refresh.add_argument("only", nargs="*", metavar="NUMBER", help="such as 03; default: all")
    return vars(parser.parse_args(argv))


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the folder's name is empty")
    return Path(text)


def _setting(text: str) -> tuple[str, Any]:
    """A name, and a Python literal or else the text as it is."""
    name, equals, written = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text} as NAME=VALUE")
    try:
        value = ast.literal_eval(written)
    except (ValueError, TypeError, SyntaxError):
        return name, written
    return name, list(value) if isinstance(value, tuple) else value  # papermill would turn a tuple into text
