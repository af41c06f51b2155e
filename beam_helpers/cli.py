"""The `beam-helpers` command: its arguments, messages and exit status. running/commands.py does the work.

Nothing slow is imported here, so that `--help` is immediate and Ctrl-C is handled from the start.
"""

import argparse
import ast
import io
import sys
from pathlib import Path
from typing import Any

from .running import interrupts


def main(argv: list[str] | None = None) -> int:
    """Run the command with these arguments or, given none, as the whole of this process."""
    with interrupts.handled(until_exit=argv is None):
        if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a title or a folder's name
            sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
        arguments = vars(_parser().parse_args(argv))
        try:
            _dispatch(arguments.pop("command"), arguments)
        except (ValueError, OSError) as error:
            print(f"beam-helpers: {error}", file=sys.stderr)
            return 1
    return 0


def _dispatch(name: str, arguments: dict[str, Any]) -> None:
    from .running import commands

    getattr(commands, name)(**arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="beam-helpers", description="Reproduce and apply arXiv:2104.08025.")
    parser.add_argument("--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version")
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
    return parser


class _Version(argparse.Action):
    """argparse's own action needs the version beforehand, and looking it up takes as long as all the rest."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(version("beam-helpers"))
        parser.exit()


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
