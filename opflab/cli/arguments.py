"""The command's arguments and help."""

from argparse import ArgumentParser
from typing import Any

from opflab import __version__
from opflab.formulations import LINE_LIMITS, METHODS, OBJECTIVES, SOLVERS

CASE_HELP = "a name from `opflab cases`, a MATPOWER file or a folder of CSV tables"


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="opflab",
        description="Optimal power flow, with answers that are checked. Try: opflab solve three_bus",
        epilog="Exit status: 0 when done, 2 for bad input, 3 when a case is infeasible or was not solved.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"opflab {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> Any:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False).add_argument

    solve = command("solve", "solve a case, and show its dispatch, flows and prices")
    solve("case", metavar="CASE", help=CASE_HELP)
    solve("--model", default="dc", help=f"{', '.join(METHODS)} (default: dc)")
    solve("--objective", help=f"{', '.join(OBJECTIVES)} (default: cost)")
    solve("--line-limit", metavar="KIND", help=f"what a rating limits: {', '.join(LINE_LIMITS)} (default: apparent)")
    solve("--solver", help=f"{', '.join(SOLVERS)} (default: the best for the model)")
    solve("--time-limit", type=float, metavar="SECONDS", help="give up after this long")
    solve("--explain", action="store_true", help="give the reasons for the prices")
    solve("--all", action="store_true", help="show every row of long tables")
    solve("--log", action="store_true", help="show the solver's log")
    solve("--json", action="store_true", help="print JSON, with every row")

    cases = command("cases", "list the cases that can be loaded by name")
    cases("--all", action="store_true", help="name every standard case too")
    cases("--json", action="store_true", help="print JSON, with every case and its path")

    doctor = command("doctor", "try each solver, and say how to mend what is broken")
    doctor("--json", action="store_true", help="print JSON")
    return parser
