"""Keeps an instructor's copy of an earlier release's `instructor/assignments.py` working, with the names it uses."""

import sys
from types import ModuleType

from opflab.results.network_state import NetworkState
from opflab.teaching.exercises import models, networks, student_code
from opflab.teaching.exercises.models.marking import mark_model
from opflab.teaching.exercises.models.reference import ReferenceModel


class Paper(ReferenceModel):
    @property
    def answers(self) -> list[NetworkState]:
        return self.optima


def provide_old_imports() -> None:
    vars(models)["mark_model"] = mark_model
    vars(networks)["Maker"] = networks.NetworkMaker
    sys.modules["opflab.teaching.exercises.trials"] = student_code
    papers = sys.modules["opflab.teaching.exercises.papers"] = ModuleType("opflab.teaching.exercises.papers")
    vars(papers)["Paper"] = Paper
