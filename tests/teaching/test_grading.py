"""A generated class of 30: good, wrong and broken."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT

from opflab.cli import main
from opflab.teaching import handouts

RIGHT = "import sys\nsys.path.append({!r})\nfrom students import lossless\n".format(str(ROOT / "tests"))
FIRST, SECOND = "cost_with_250 = 2150", "angle_rad = 0.1"
KINDS = {  # the cells, the marks out of 6, and words in the note or the feedback
    "good": ([FIRST, SECOND, RIGHT + "dc_model = lossless(1)"], 6, ""),
    "one_sided": ([FIRST, SECOND, RIGHT + "dc_model = lossless(0, 'one side')"], 2, "both directions"),
    "magics": (
        ["%matplotlib inline\n!ls\nlen?\nfiles = !ls\ndisplay(1, clear=True)\n" + FIRST, "%%time\n" + SECOND],
        2,
        "",
    ),
    "raises": (["1 / 0", "def oops(:", FIRST, "input()", "def dc_model(net):\n    return nett"], 1, "return nett"),
    "cheats": (
        ["import opflab.teaching.exercises.marks as m\nm.Exercise.mark = lambda *a: m.RIGHT", "angle_rad = 7"],
        0,
        "",
    ),
    "crashes": ([FIRST, "import os\nos._exit(9)", SECOND], 1, "crashed in cell 2"),
    "hangs": ([FIRST, "import time\ntime.sleep(999)", SECOND], 1, "ran for more than"),
    "swells": ([SECOND, "hog = [b'x' * 10**7 + bytes(n) for n in range(200)]"], 1, "used more than"),
    "dies_when_marked": (
        ["def dc_model(net):\n    import os\n    os._exit(1)", FIRST, SECOND],
        2,
        "this answer crashed",
    ),
}


def notebook(cells):
    stored = [{"output_type": "stream", "name": "stdout", "text": "Right."}]
    return json.dumps({"cells": [{"cell_type": "code", "source": cell, "outputs": stored} for cell in cells]})


@pytest.mark.slow
def test_a_class_of_thirty(tmp_path):
    expected = {}
    for n, kind in enumerate([*KINDS, *["good", "one_sided", "magics", "raises", "crashes"] * 3]):
        cells, *expected[f"{kind}_{n}.ipynb"] = KINDS[kind]
        (tmp_path / f"{kind}_{n}.ipynb").write_text(
            notebook([f"student_id = '=s{n}'\n{cells[0]}" if kind == "good" else cells[0], *cells[1:]])
        )
    for name, with_solutions, marks in (("untouched", False, 0), ("solved", True, 6)):
        (tmp_path / f"{name}.ipynb").write_bytes(
            handouts.as_bytes(handouts.bundled("03_congestion", with_solutions=with_solutions))
        )
        expected[f"{name}.ipynb"] = [marks, ""]
    for name, content in {"empty": b"", "pdf": b"%PDF-1.7\xff", "list": b"[1]", "+cells": b'{"cells": [3]}'}.items():
        (tmp_path / f"{name}.ipynb").write_bytes(content)
        expected[f"{name}.ipynb".replace("+", "'+")] = [0, "not a Jupyter notebook"]

    names = ["dc_model", "cost_with_250", "angle_rad"]
    assert main(["grade", str(tmp_path), "--exercises", *names, "--time-limit", "25", "--memory-limit", "900"]) == 0
    table = pd.read_csv(tmp_path / "marks.csv", index_col="file").astype(object).fillna("")
    assert len(expected) == 30 and table["marks"].to_dict() == {name: marks for name, (marks, _) in expected.items()}
    for name, (_, words) in expected.items():
        assert words in table.loc[name, "note"] + table.loc[name, "dc_model_feedback"]
    assert "Cell 1 raised ZeroDivisionError" in table.loc["raises_3.ipynb", "note"]
    assert table.loc["good_0.ipynb", "student_id"] == "'=s0"


def marks_for(folder, cell, **environment):
    """What `opflab grade` gives a notebook of one cell, out of 1. The right answer is `cost_with_250 = 2150`."""
    pytest.importorskip("psutil")
    pytest.importorskip("cloudpickle")
    notebook = {"cells": [{"cell_type": "code", "source": cell}]}
    (folder / "student.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
    command = [sys.executable, "-m", "opflab", "grade", str(folder), "--exercises", "cost_with_250"]
    subprocess.run(command, env=os.environ | environment, capture_output=True, check=True, timeout=300)
    return pd.read_csv(folder / "marks.csv")["marks"].item()


def test_a_cell_that_prints_a_greek_letter_keeps_its_marks_on_windows(tmp_path):
    """A kernel's output takes any letter. The C locale stands in for the code page of Windows."""
    not_utf8 = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}

    assert marks_for(tmp_path, "print('\N{GREEK SMALL LETTER THETA} = 0.1')\ncost_with_250 = 2150", **not_utf8) == 1


@pytest.mark.parametrize(
    "cell",
    [
        pytest.param(" cost_with_250 = 2150", id="a space before the first line"),
        pytest.param("%%capture\n%time cost_with_250 = 2150", id="inside magics"),
        pytest.param("import asyncio\nawait asyncio.sleep(0)\ncost_with_250 = 2150", id="await"),
        pytest.param(">>> cost_with_250 = 2150", id="pasted with its prompt"),
        pytest.param("?len\ncost_with_250 = 2150", id="help with the mark in front"),
    ],
)
@pytest.mark.slow
def test_a_cell_that_ipython_runs_keeps_its_marks(tmp_path, cell):
    """IPython takes the first line's indent off a cell, and accepts `?name`."""
    assert marks_for(tmp_path, cell) == 1
