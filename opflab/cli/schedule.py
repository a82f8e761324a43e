"""`opflab schedule`"""

from argparse import Namespace

from opflab.cli.solve import OPTIONS, answer
from opflab.studies.schedules.scheduling import schedule


def run(arguments: Namespace) -> None:
    answer(arguments, schedule, (*OPTIONS, "co2_cap_t", "decisions", "horizon", "overlap"))
