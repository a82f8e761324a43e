"""What is in a folder after a second save, or after one that fails."""

import gc
import signal

import pandas as pd
import pytest
from small_grids import congested_pair, town, with_battery

import opflab

USUAL = {"buses", "generators", "loads", "branches", "grid_connections"}


def earlier_results():
    linked = congested_pair()
    linked.add_dc_line(1, 2, p_max_mw=10)
    model = opflab.build(linked)
    opflab.add_injection(model, "heater", 1, p_mw=-1)
    yield opflab.solve(model)
    yield opflab.schedule(with_battery(town([50, 150], "base", "peak")))
    yield opflab.solve(opflab.load_case("two_zones"), "zonal")
    yield opflab.solve(opflab.load_case("braess"), "secure_dc", corrective_mw=5)
    microgrid = opflab.load_case("microgrid")
    yield from (opflab.power_flow(microgrid), opflab.solve(microgrid, "slp"), opflab.solve(microgrid, "socp"))


def tables_in(folder):
    return {path.stem for path in folder.iterdir() if path.stat().st_size}


def test_no_table_of_the_result_before_is_left(tmp_path):
    net = congested_pair()
    for n, earlier in enumerate(earlier_results()):
        opflab.save(earlier, folder := tmp_path / f"result {n}")
        opflab.save(opflab.solve(net), folder)
        assert tables_in(folder) == USUAL | {"summary", "violations"}
        opflab.save(earlier, folder)
        opflab.save(net, folder)
        assert tables_in(folder) == USUAL | {"settings"}


def test_the_users_own_tables_stay(tmp_path):
    opflab.save(result := opflab.solve(congested_pair()), tmp_path)
    own = {"zones.csv": "zone,country\n1,Chile\n", "history.csv": "year,event\n", "periods.csv": "period,hours\n1,2\n"}
    for name, text in own.items():
        (tmp_path / name).write_text(text)
    opflab.save(result, tmp_path)
    assert {name: (tmp_path / name).read_text() for name in own} == own


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # openpyxl tries to close its files
@pytest.mark.parametrize("target", ["case", "case.xlsx"])
def test_a_full_disk_is_explained(tmp_path, target):
    resource = pytest.importorskip("resource")
    net = town([50], "base")
    net.periods = pd.DataFrame({"loads.p_mw.scale": [1 + n / 7 for n in range(3000)]})
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, before[1]))
    try:
        with pytest.raises(opflab.CaseError, match="cannot be written"):
            opflab.save(net, tmp_path / target)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)
    gc.collect()
