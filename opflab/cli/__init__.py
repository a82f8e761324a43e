"""The `opflab` command. Each subcommand is a module here, imported only when it runs, so that --help is instant."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from opflab.cli.arguments import make_parser
from opflab.errors import CaseError, SolveError, printable
from opflab.startup import without_scipy_stats

BAD_INPUT, UNSOLVED, INTERRUPTED = 2, 3, 130
ONLY_SOLVING = ("solve", "schedule")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe may have no letter for a user's label
            stream.reconfigure(errors="backslashreplace")
    parser = make_parser()
    arguments = parser.parse_args(argv)
    if not arguments.command:
        parser.print_help()
        return 0
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if arguments.command in ONLY_SOLVING:
                without_scipy_stats()
            status = import_module(f"opflab.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
        return status or 0
    except (CaseError, SolveError) as error:
        _complain(str(error))
        return BAD_INPUT if isinstance(error, CaseError) else UNSOLVED
    except KeyboardInterrupt:
        _complain("interrupted")
        return INTERRUPTED
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        # Python would try the pipe again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _is_closed_pipe(error: OSError) -> bool:
    """As after `| head`. Windows reports it as an invalid argument, as it does a bad name of a file."""
    is_invalid_write = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_invalid_write)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    _complain(f"warning: {message}")


def _complain(message: str) -> None:
    shown = "\n".join(map(printable, message.split("\n")))
    print(f"opflab: {shown}", file=sys.stderr)
