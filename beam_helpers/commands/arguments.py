"""The command's arguments. Nothing slow is imported here, so that `--help` is immediate."""

import argparse
import ast
import json
import re
import shlex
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
    proof = command("proof", "prove the loop's margin on the PDE, with notebook 12")
    for subparser in figures, studies, proof:
        subparser.add_argument(
            "--set",
            dest="settings",
            type=_settings,
            action="extend",
            default=[],
            metavar="NAME=VALUE",
            help='one or more notebook parameters, as in "order=6 sensors=[-0.5, 0.4]"',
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
    return Path(text).expanduser()  # not every shell does that in OUT=~/folder


def _settings(text: str) -> list[tuple[str, Any]]:
    """Each NAME=VALUE in the text. A value runs up to the next name, so it may hold spaces."""
    try:
        unquoted = " ".join(shlex.split(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"a quotation is not closed in {text}") from None
    before, *pieces = re.split(r"(?:^|[,;\s]+)([A-Za-z_][\w-]*)\s*=\s*", unquoted)
    if before:
        raise argparse.ArgumentTypeError(f"write {before} as NAME=VALUE")
    names, values = pieces[::2], pieces[1::2]
    return [(name, _value(written)) for name, written in zip(names, values, strict=True)]


def _value(written: str) -> Any:
    """A literal that JSON can hold, or else the text as it is. In a list, spaces may stand for commas, as in MATLAB."""
    literal = written.replace("\N{MINUS SIGN}", "-")
    if literal.startswith("["):
        literal = re.sub(r"(?<=[\d.\]])\s+(?=[-+]?[\d.\[])", ", ", literal)
    try:
        as_json = json.dumps(ast.literal_eval(literal), allow_nan=False)
    except (ValueError, TypeError, SyntaxError):  # how those two refuse
        return written
    return json.loads(as_json)  # with lists for tuples, which papermill would turn into text
