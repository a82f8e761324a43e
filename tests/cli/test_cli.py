import json
import subprocess
import sys

import pytest
from helpers import CASES
from pytest import approx

import opflab
from opflab.cli import main


def command(*arguments, python=()):
    return subprocess.run([sys.executable, *python, "-m", "opflab", *arguments], capture_output=True, text=True)


def test_solve_prints_tables(capsys):
    assert main(["solve", "three_bus"]) == 0
    assert "75.67" in capsys.readouterr().out


@pytest.mark.parametrize("solver", ["highs", "clarabel", "ipopt"])
def test_json_stays_clean_beside_a_log(solver):
    run = command("solve", "two_bus", "--json", "--log", "--solver", solver)
    answer = json.loads(run.stdout)
    assert (answer["status"], answer["cost"]) == ("solved", approx(2300))
    assert [(bus["bus"], bus["price"]) for bus in answer["buses"]] == [(1, approx(5)), (2, approx(6))]
    assert run.stderr


@pytest.mark.parametrize(
    ("arguments", "exit_status", "status"),
    [
        (["nowhere.m"], 2, "bad_input"),
        (["two_bus", "--model", "acc"], 2, "bad_input"),
        ([str(CASES / "capacity_short.m")], 3, "infeasible"),
        (["three_bus", "--model", "ac", "--time-limit", "1e-9"], 3, "unsolved"),
    ],
)
def test_failures(arguments, exit_status, status, capsys):
    assert main(["solve", *arguments, "--json"]) == exit_status
    printed = capsys.readouterr()
    assert (json.loads(printed.out)["status"], json.loads(printed.out)["cost"]) == (status, None)
    assert printed.err.startswith("opflab: ")


def test_help_imports_nothing_heavy():
    run = command("--help", python=["-X", "importtime"])
    assert "solve" in run.stdout
    assert not any(name in run.stderr for name in ("pyomo", "highspy", "casadi", "clarabel", "matplotlib", "numpy"))


def test_version():
    assert command("--version").stdout.split() == ["opflab", opflab.__version__]


def test_cases(capsys):
    assert main(["cases", "--all"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("microgrid", "case118_ieee", "case33bw"))


def test_doctor_tries_every_solver(ipopt_executable, capsys):
    assert main(["doctor", "--json"]) == 0
    statuses = {finding["name"]: finding["status"] for finding in json.loads(capsys.readouterr().out)["findings"]}
    assert [statuses[name] for name in ("HiGHS", "Clarabel", "Ipopt in casadi", "Ipopt executable")] == ["ok"] * 4


def test_doctor_says_how_to_mend_a_package(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    assert main(["doctor"]) == 3
    assert "pip install --force-reinstall clarabel" in capsys.readouterr().out
