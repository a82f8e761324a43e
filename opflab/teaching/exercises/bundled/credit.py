"""The parts of the assignments that count for credit. Here only their form is checked: the instructor has the rest."""

from collections.abc import Callable
from typing import Any

from opflab.errors import CaseError, SolveError
from opflab.network.tables import Network
from opflab.studies.solving import solve
from opflab.teaching.exercises.defining import define
from opflab.teaching.exercises.marks import Exercise, Mark, MarkedError, wrong
from opflab.teaching.exercises.trials import model_from
from opflab.teaching.exercises.values import mark_value
from opflab.teaching.exercises.variants import market_for, site_for, village_for

RECORDED = Mark("recorded", "This part counts for credit, so it is marked after you hand in.")
HINT = "this part counts for credit, so it has none. The practice parts and the lessons have hints."
LONGEST_TEXT = 5000


def _model(name: str, points: float, network_for: Callable[[Any], Network]) -> None:
    def judge(function: Any, student_id: Any) -> Mark:
        try:
            solve(model_from(function, network_for(student_id)))
        except MarkedError as error:
            return error.mark
        except (CaseError, SolveError) as error:
            return wrong(str(error))
        return Mark(RECORDED.status, f"It can be solved on your network. {RECORDED.message}")

    define(Exercise(name, judge, HINT, "", points, is_for_credit=True, is_withheld=True))


def _value(name: str, points: float, shape: Any = 0) -> None:
    def judge(answer: Any, student_id: Any) -> Mark:
        return mark if (mark := mark_value(answer, shape, tolerance=0)).mistake == "shape" else RECORDED

    define(Exercise(name, judge, HINT, "", points, is_for_credit=True, is_withheld=True))


def _words(name: str, points: float) -> None:
    def judge(answer: Any, student_id: Any) -> Mark:
        if not isinstance(answer, str) or not answer.strip():
            return wrong("This asks for text, between quotation marks.", "shape")
        return Mark(RECORDED.status, " ".join(answer.split())[:LONGEST_TEXT])

    define(Exercise(name, judge, HINT, "", points, is_for_credit=True, is_in_words=True))


_model("fair_model", 4, village_for)
_value("cost_of_fairness", 2)
_model("reserve_model", 4, village_for)
_value("reserve_price", 2)
_words("village_report", 3)

_model("bus_injection_model", 5, village_for)
_model("branch_flow_model", 3, village_for)
_value("village_ac_cost", 1)
_value("village_losses_kw", 1)
_value("cost_per_kw_saved", 2)
_words("ac_report", 3)

_model("corridor_model", 4, market_for)
_value("corridor_lmps", 3, dict.fromkeys(range(1, 6), 0))
_value("corridor_price", 1)
_value("corridor_rent", 2)
_value("largest_ftr_mw", 2)
_words("market_report", 3)

_model("peak_model", 4, site_for)
_value("peak_mw", 1)
_model("warranty_model", 4, site_for)
_value("warranty_price", 2)
_value("battery_saving", 1)
_words("battery_report", 3)
