"""The `beam-helpers` command. It takes charge of Ctrl-C before it imports anything else."""

import io
import sys

from .commands import interrupts


def main(argv: list[str] | None = None) -> int:
    """Run the command with these arguments or, given none, as the whole of this process. Returns the exit status."""
    with interrupts.handled(until_exit=argv is None):
        from .commands.arguments import parse

        if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a title or a folder's name
            sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
        arguments = parse(argv)

        from .commands import subcommands
        from .numerics.notices import InputError

        try:
            status = getattr(subcommands, arguments.pop("command"))(**arguments)
        except (InputError, OSError) as error:
            print(f"beam-helpers: {error}", file=sys.stderr)
            return 1
    return status or 0
