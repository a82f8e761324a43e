"""What a student or an instructor does first, each in a process of its own. .ci/windows runs these under Wine."""

import csv
import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from pytest import approx

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_a_folder_with_an_accent_and_a_space(tmp_path, monkeypatch):
    (folder := tmp_path / "Zoë's course").mkdir()
    monkeypatch.chdir(folder)


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr
    return done.stdout


def opflab(*arguments):
    """The installed command."""
    return run(shutil.which("opflab", path=sysconfig.get_path("scripts")), *arguments)


def test_a_dc_opf():
    """100 MW at 5 fill the line, and the other 300 MW cost 6."""
    assert json.loads(opflab("solve", "two_bus", "--json"))["cost"] == approx(2300)


def test_an_ac_opf_with_a_report():
    answer = json.loads(opflab("solve", "three_bus", "--model", "ac", "--json", "--output", "résumé.html"))
    assert answer["cost"] == approx(21082.92, abs=0.01)
    assert "Check passed" in Path("résumé.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("target", ["données", "données.xlsx"])
def test_a_schedule_that_is_saved_and_loaded(target):
    """The battery buys 30 MWh at 10, and gives back 27 in place of energy at 50. Coal starts once, for 100."""
    opflab("convert", str(Path(__file__).parent / "saved" / "version_2" / "tables"), target)
    answer = json.loads(opflab("schedule", target, "--json", "--output", f"plan {target}"))
    assert answer["cost"] == approx(100 + 800 + 1000 + 50 * 23)


def test_a_sweep_with_workers():
    """80 MW at 5. Then 100 MW at 5, and 300 MW at 6."""
    script = """
import opflab
if __name__ == "__main__":
    net = opflab.load_case("two_bus")
    study = opflab.sweep(net, {"loads.p_mw.scale": [0.2, 1]}, workers=2, output="études")
    print(study.summary["cost"].tolist())
"""
    Path("study.py").write_text(script, encoding="utf-8")
    assert json.loads(run(sys.executable, "study.py")) == approx([400, 2300])


def test_a_solved_notebook_gets_full_marks():
    opflab("notebooks", "course", "--solved")
    Path("class").mkdir()
    shutil.copy("course/03_congestion_solved.ipynb", "class/Zoë.ipynb")
    opflab("grade", "class")
    (row,) = csv.DictReader(Path("class/marks.csv").read_text(encoding="utf-8-sig").splitlines())
    assert row["file"] == "Zoë.ipynb" and float(row["marks"]) == float(row["out_of"]) > 0
