"""Wrong models, made by changing one thing in the source of a right one. The true mistakes are model-labelled."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import students
from helpers import ROOT

from opflab import matrices
from opflab.teaching.sources import solution_of

STYLES = {
    "dispatch_model": students.dispatch,
    "flow_model": partial(students.lossless, ohms_law=False),
    "microgrid_lp": partial(students.lossless, ohms_law=False),
    "dc_model": students.lossless,
    "ptdf_model": students.lossless,
    "shifted_dc_model": students.lossless,
    "ac_model": students.ac,
    "microgrid_ac": partial(students.ac, current=True),
}
TIGHT, PER_UNIT, SIGN = "not optimal", "per unit mixed with MW", "flipped sign in the balance"
# What to find in the source, what to put there, and each name that fits the mistake.
MUTATIONS = [
    (r'units\.loc\[g, "p_min_mw"\]|unit\["p_min_mw"\]', "0", {"missing limit"}),
    (r'units\.loc\[g, "p_max_mw"\]|unit\["p_max_mw"\]', "1e4", {"missing limit"}),
    (r'units\.loc\[g, "q_min_mvar"\]|units\["q_min_mvar"\]\[g\]', "0", {TIGHT}),
    (r'units\.loc\[g, "q_max_mvar"\]|units\["q_max_mvar"\]\[g\]', "None", {"missing limit"}),
    (r'\(-lines\.loc\[k, "rating_mva"\]|\(-line\["rating_mva"\]', "(None", {"one-sided limit"}),
    (r'\(-lines\.loc\[k, "rating_mva"\]|\(-line\["rating_mva"\]', "(0", {TIGHT, "flow equation"}),
    (r"(leaving|\bm\.spare\[i\]|p_out\[i\]|p\[i\]|units\.index\)) == ", r"\1 >= ", {"inequality in the balance"}),
    (r"arriving - leaving", "leaving - arriving", {SIGN}),
    (r"arriving - leaving", "arriving + leaving", {"balance"}),
    (r"== (loads|net\.loads|load\[)", r"== -\1", {SIGN}),
    (r'("p_mw"\]|== i\])\.sum\(\)', r"\1.head(1).sum()", {"load left out"}),
    (r'(units\.index\[units\["bus"\] == i\])', r"\1[:1]", {"generator left out"}),
    (r"pyo\.Objective\(", "pyo.Objective(sense=pyo.maximize, ", {"objective"}),
    (r'units\.loc\[g, "cost_per_mwh"\] \* |unit\["cost_per_mwh"\] \* ', "", {"objective"}),
    (r"(m\.p_gen = pyo\.Var\([^,]*,)", r"\1 within=pyo.Integers,", {"whole numbers"}),
    (r"\) / line\.x_pu", ") * line.x_pu", {"x for 1/x"}),
    (r"(m\.flow\[[\w.]+\]) == net", r"\1 <= net", {"inequality in the flow equation"}),
    (r"m\.theta\[line\.from_bus\] - ", "m.theta[line.from_bus] + ", {"flow equation"}),
    (r"(m\.(theta|phase) = pyo\.Var\((net\.buses\.index|m\.nodes))\)", r"\1, bounds=(0, None))", {TIGHT}),
    (r"\n +m\.(theta|phase|w)\[.*\.fix\(0\).*", "", {"missing reference"}),
    (r"np\.radians\(line\.shift_deg\)", "line.shift_deg", {"degrees for radians"}),
    (r"- np\.radians\(line\.shift_deg\)", "+ np.radians(line.shift_deg)", {"sign of the phase shift"}),
    (r" - np\.radians\(line\.shift_deg\)", "", {"phase shift"}),
    (r"net\.base_mva / complex", "1 / complex", {PER_UNIT, "typed base"}),
    (r"net\.base_mva / complex", "100 / complex", {"typed base", PER_UNIT}),
    (r"complex\(line\.r_pu, line", "complex(line.r_pu, -line", {"wrong sign of B"}),
    (r"line\.rating_mva\*\*2", "line.rating_mva", {"limit not squared"}),
    (r"\( *(low|bus\.vm_min_pu)\*\*2,", "(None,", {"missing limit", "free term in the balance"}),
    (r"(m\.rules\.add\(p_ij\*\*2)", r"i == line.from_bus and \1", {"limit at one end only"}),
    (r"p_ij\*\*2 \+ q_ij\*\*2", "p_ij**2", {"kind of line limit", "line limit"}),
    (r"\*\*2 \* \(v\[i\] \*\* 2 \+ w\[i\] \*\* 2\)", "**2", {"kind of line limit"}),
    (r'load\["q_mvar"\]\.sum\(\)|load\.q_mvar', "0", {"load left out"}),
    (r" \+= m\.q_bought", " += 0", {"PCC without reactive power"}),
    (r"- pcc\.sell_per_mwh", "+ pcc.sell_per_mwh", {"objective"}),
    (r"pcc\.sell_per_mwh", "pcc.buy_per_mwh", {"objective"}),
    (r"(m\.sold = pyo\.Var\(bounds=\(0, )pcc\.p_max_mw", r"\1None", {"missing limit"}),
    (r"i == pcc\.bus", "i == 1", {"PCC at a fixed bus"}),
]


class Model(NamedTuple):
    label: str
    exercise: str
    function: object
    mistakes: set  # empty for a right model


def sources():
    """The course's solutions, and three models in another style."""
    yield from ((name, name, solution_of(name)) for name in STYLES)
    text = (ROOT / "tests" / "teaching" / "test_marker.py").read_text(encoding="utf-8")
    other = "import math\n" + text[text.index("def pipes") : text.index("def mark_of")]
    yield "flow_model", "pipes", other[: other.index("def with_angles")]
    yield "dc_model", "with_angles", other[: other.index("def polar")]


def function_in(source, name):
    exec(source, names := {"pyo": pyo, "np": np, "matrices": matrices})
    return names[name]


def right_models():
    for exercise, name, source in sources():
        yield Model(name, exercise, function_in(source, name), set())
    for exercise, style in STYLES.items():
        yield from (Model(f"{exercise} in style {n}", exercise, style(n), set()) for n in range(3))


def wrong_models():
    for exercise, name, source in sources():
        for n, (pattern, replacement, mistakes) in enumerate(MUTATIONS):
            # Without shunts, a line has the same current at both ends, so that mutant would be right.
            is_harmless = exercise == "microgrid_ac" and "limit at one end only" in mistakes
            if (changed := re.sub(pattern, replacement, source)) != source and not is_harmless:
                yield Model(f"{name} with mutation {n}", exercise, function_in(changed, name), mistakes)
