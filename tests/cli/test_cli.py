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


def test_schedule(capsys, tmp_path):
    case = str(CASES / "schedules" / "co2_cap")
    assert main(["schedule", case, "--model", "dc", "--co2-cap-t", "140", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["cost"], [row["price"] for row in answer["buses"]]) == (approx(7000), approx([70, 70]))
    assert main(["schedule", case, "--co2-cap-t", "140", "--explain", "--output", str(tmp_path / "plan.html")]) == 0
    assert "The CO2 cap is binding" in capsys.readouterr().out and (tmp_path / "plan.html").exists()
    assert main(["schedule", case, "--co2-cap-t", "140", "--horizon", "1"]) == 2
    assert "co2_cap_t" in capsys.readouterr().err


def test_the_command_solves_without_importing_what_it_does_not_use():
    run = command("solve", "three_bus", python=["-X", "importtime"])
    assert "75.67" in run.stdout
    assert not [name for name in ("scipy.stats", "matplotlib", "networkx") if name in run.stderr]


@pytest.mark.parametrize("model", ["ac_polar", "sdp", "slp", "switching"])
def test_the_command_explains_and_reports_each_kind_of_model(model, tmp_path):
    run = command("solve", "three_bus", "--model", model, "--explain", "--output", str(tmp_path / "report.html"))
    assert run.returncode == 0 and "Check passed" in run.stdout, run.stderr


def test_pyomo_still_has_scipy_stats_after_a_quick_start():
    script = (
        "import sys, opflab; opflab.solve(opflab.load_case('two_bus')); print('scipy.stats' in sys.modules);"
        "from pyomo.common.dependencies import scipy; print(scipy.stats.norm.cdf(0))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n0.5\n"


def test_the_help_lists_the_choices():
    text = " ".join(command("solve", "--help").stdout.split())
    assert all(choice in text for choice in ("secure_dc", "slp", "reactive_losses", "apparent", "clarabel"))


@pytest.mark.usefixtures("in_an_empty_folder")
@pytest.mark.parametrize("arguments", [["notebooks"], ["new"], ["grade"], ["solve"], ["solve", "two_bus", "--output"]])
def test_a_name_that_is_too_long_is_bad_input(arguments, capsys):
    assert main([*arguments, "x" * 300]) == 2
    assert "x" * 300 in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ends", "labels"), [(["08:00"], ["08:00"]), (["08:00", "10:00"], ["08:00", "09:00", "10:00"])]
)
def test_some_periods_can_be_picked(ends, labels, capsys):
    assert main(["schedule", "four_units", "--model", "dispatch", "--json", "--periods", *ends]) == 0
    assert [row["period"] for row in json.loads(capsys.readouterr().out)["periods"]] == labels


@pytest.mark.parametrize(
    ("ends", "message"),
    [(["noon"], "no period 'noon'"), (["10:00", "08:00"], "comes before"), (["1", "2", "3"], "got 3")],
)
def test_wrong_periods_are_refused(ends, message, capsys):
    assert main(["schedule", "microgrid_day", "--periods", *ends]) == 2
    assert message in capsys.readouterr().err
