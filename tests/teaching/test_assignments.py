"""The parts for credit, worked in plain Pyomo and marked with the instructor's file."""

import json
import re
import runpy

import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import ROOT
from students import ac, dispatch, lossless

import opflab
from opflab import exercises
from opflab.cli import main
from opflab.teaching import handouts
from opflab.teaching.exercises.defining import DEFINED
from opflab.teaching.grading.transfer import packed, unpacked

PRIVATE = ROOT / "instructor" / "assignments.py"
SOLUTIONS = runpy.run_path(str(ROOT / "instructor" / "solutions.py"))
PRACTICE = {
    "fair_model": lossless(0, ohms_law=False),
    "reserve_model": lossless(0, ohms_law=False),
    "bus_injection_model": ac(1, current=True),
    "branch_flow_model": ac(0, current=True),
    "corridor_model": lossless(0),
}


@pytest.fixture
def as_instructor():
    runpy.run_path(str(PRIVATE))


@pytest.mark.slow
def test_the_solutions_earn_all_and_the_practice_models_nothing(as_instructor):
    for name, practice in PRACTICE.items():
        assert (mark := exercises.check(name, SOLUTIONS[name])), mark
        pasted = exercises.check(name, practice)
        assert (pasted.status, pasted.mistakes, pasted.share) == ("wrong", ("missing rule",), 0), pasted
    assert exercises.check("bus_injection_model", SOLUTIONS["branch_flow_model"]).mistake == "other form"


def test_one_slip_earns_half(as_instructor):
    def one_sided(net):
        m = SOLUTIONS["corridor_model"](net)
        for k in m.flow:
            m.flow[k].setlb(None)
        return m

    assert exercises.check("corridor_model", one_sided).share == 0.5


def test_the_names_that_an_earlier_copy_of_the_instructors_file_uses():
    from opflab.teaching.exercises.papers import Paper
    from opflab.teaching.exercises.trials import model_from

    from opflab.teaching.exercises import networks
    from opflab.teaching.exercises.models import mark_model

    net = networks.Maker().network([(1, 0, 60, 10, 0), (1, 0, 90, 30, 0)], [(1, 100, 0)])
    paper = Paper("dispatch", lambda: [net])
    assert paper.answers[0].point.generators.real.sum() == pytest.approx(net.loads["p_mw"].sum())
    assert len(model_from(dispatch(1), net).p_gen) == 2
    assert mark_model(dispatch(1), paper)


@pytest.mark.parametrize("student", ["student_a", 20261234, "S 77", "x"])
def test_each_students_numbers(student, as_instructor):
    for name, value in SOLUTIONS["numbers_for"](student).items():
        assert exercises.check(name, value, student_id=student), name
        assert isinstance(value, dict) or value > 0.01, name
    village = exercises.village_for(student)
    assert opflab.solve(village, "ac", line_limit="current").branches.loc[3, "shadow_price"] > 1
    opflab.solve(m := SOLUTIONS["bus_injection_model"](village))
    used = pyo.value(m.p_gen["school PV"] ** 2 + m.q_gen["school PV"] ** 2) ** 0.5
    assert used == pytest.approx(village.generators.loc["school PV", "inverter_mva"], rel=1e-4)


def test_a_student_learns_only_that_the_form_is_right():
    marks = [exercises.check("reserve_price", answer, student_id=1).status for answer in (1, 200, "ten")]
    assert marks == ["recorded", "recorded", "wrong"]
    assert exercises.check("fair_model", PRACTICE["fair_model"], student_id=1).status == "recorded"
    installed = [*(ROOT / "opflab").rglob("*.py"), *(ROOT / "notebooks").rglob("*.md")]
    text = "".join(path.read_text(encoding="utf-8") for path in installed)
    for name in (name for name, one in DEFINED.items() if one.is_for_credit):
        assert "not given out" in str(exercises.solution(name))
        assert not re.search(rf"^{name} = (?!\.\.\.)|^def {name}\(net\):\n(?!    return \.\.\.)", text, re.MULTILINE)


def test_from_the_handout_to_a_mark_by_hand(tmp_path, capsys):
    notebook = handouts.bundled("assignment_3_prices", with_solutions=False)
    answers = "from solutions import *\nstudent_id = 's1'\nglobals().update(numbers_for(student_id))"
    notebook["cells"].append({"cell_type": "code", "source": answers + "\nmarket_report = 'Because.'"})
    (tmp_path / "work.ipynb").write_text(json.dumps(notebook))
    (tmp_path / "solutions.py").write_bytes((ROOT / "instructor" / "solutions.py").read_bytes())
    assert main(["grade", str(tmp_path)]) == 2 and "--private" in capsys.readouterr().err

    command, path = ["grade", str(tmp_path), "--private", str(PRIVATE)], tmp_path / "marks.csv"
    assert main(command) == 0
    table = pd.read_csv(path)
    assert table.loc[0, ["marks", "out_of"]].tolist() == [12, 15] and "by hand" in table.loc[0, "note"]
    table.assign(market_report=2.5).to_csv(path, index=False)
    assert main(command) == 0 and pd.read_csv(path).loc[0, "marks"] == 14.5


@pytest.mark.parametrize(
    ("name", "build", "mistake"),
    [
        *(("dc_model", lossless(style), "") for style in range(3)),
        ("dispatch_model", dispatch(1), ""),
        ("ac_model", ac(2), ""),
        ("dc_model", lossless(0, "no reference"), "missing reference"),
        ("dc_model", opflab.build, "not your own"),
    ],
)
def test_a_model_keeps_its_mark_on_the_way_to_the_marker(name, build, mistake):
    mark = exercises.check(name, lambda net: unpacked(json.loads(json.dumps(packed(build(net))))))
    assert (bool(mark), mark.mistake) == (not mistake, mistake), mark


def edited_solution(name, old, new):
    source, names = (ROOT / "instructor" / "solutions.py").read_text(encoding="utf-8"), {"__name__": "edited"}
    assert source.count(old) == 1
    exec(source.replace(old, new), names)
    return names[name]


@pytest.mark.parametrize(
    ("name", "old", "new", "mistake", "share"),
    [
        ("peak_model", " + pcc.peak_charge_per_mw * m.peak", "", "missing rule", 0),
        ("peak_model", "hours[t] * gain", "gain", "hours", 0.5),
        ("peak_model", "/ battery.discharge_efficiency", "* battery.discharge_efficiency", "efficiency", 0.5),
        ("peak_model", "(0, battery.p_max_mw)", "(0, None)", "power limit", 0.5),
        ("peak_model", "(0, pcc.p_max_mw)", "(0, None)", "limit of the PCC", 0.5),
        ("peak_model", "- pcc.sell_per_mwh * m.sold[t]", "+ pcc.sell_per_mwh * m.sold[t]", "selling price", 0.5),
        ("peak_model", "m.energy[periods[n - 1]]", "(m.energy[periods[n - 1]] if n else 0)", "", 0),
        ("warranty_model", "<= allowed", "<= 1e6", "missing rule", 0),
        ("warranty_model", "* hours.sum() / 24", "", "", 0),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_the_battery_model(as_instructor, name, old, new, mistake, share):
    mark = exercises.check(name, edited_solution(name, old, new))
    assert (mark.status, mark.mistake, mark.share) == ("wrong", mistake, share), mark


def test_the_battery_assignment_is_marked(tmp_path):
    notebook = handouts.bundled("assignment_4_battery", with_solutions=False)
    answers = "from solutions import *\nstudent_id = 's1'\nglobals().update(site_numbers(exercises.site_for('s1')))"
    notebook["cells"].append({"cell_type": "code", "source": answers})
    (tmp_path / "work.ipynb").write_text(json.dumps(notebook))
    (tmp_path / "solutions.py").write_bytes((ROOT / "instructor" / "solutions.py").read_bytes())
    assert main(["grade", str(tmp_path), "--private", str(PRIVATE)]) == 0
    assert pd.read_csv(tmp_path / "marks.csv").loc[0, ["marks", "out_of"]].tolist() == [12, 15]
