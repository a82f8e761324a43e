"""`opflab doctor`: it must run when a solver's package is broken, so it imports each only inside its trial."""

import json
import platform
from argparse import Namespace
from collections.abc import Iterator
from importlib import import_module, metadata
from typing import NamedTuple

from opflab import __version__

PACKAGES = ("pyomo", "numpy", "scipy", "pandas", "matplotlib", "networkx", "openpyxl", "tqdm")
SOLVERS = (  # its name, its module in opflab.solvers.backends, its package, and what it is for
    ("HiGHS", "highs", "highspy", "linear and mixed-integer models"),
    ("Clarabel", "clarabel", "clarabel", "quadratic costs"),
    ("Ipopt in casadi", "ipopt_casadi", "casadi", "AC models"),
)


class Finding(NamedTuple):
    name: str
    status: str  # "ok", "broken" or "absent"
    detail: str
    is_needed: bool = True


def run(arguments: Namespace) -> int:
    findings = [_try_package(package) for package in PACKAGES]
    findings += _try_solvers()
    if all(finding.status == "ok" for finding in findings):
        findings += [*_try_executables(), _try_scip()]
    is_well = all(finding.status == "ok" for finding in findings if finding.is_needed)
    if arguments.json:
        print(json.dumps({"ok": is_well, "findings": [finding._asdict() for finding in findings]}, indent=2))
    else:
        print(f"opflab {__version__} on Python {platform.python_version()}, {platform.system()}\n")
        for finding in findings:
            print(f"{finding.name:<18}{finding.status:<8}{finding.detail}")
        print("\nEvery model can be solved." if is_well else "\nFix what is broken, and run this again.")
    return 0 if is_well else 3


def _try_package(package: str) -> Finding:
    try:
        import_module(package)
        return Finding(package, "ok", metadata.version(package))
    except Exception as error:  # a broken install can raise anything
        return Finding(package, "broken", _remedy(package, error))


def _try_solvers() -> list[Finding]:
    """opflab's solver layer imports every solver's package. So while one cannot be imported, no solver can be tried."""
    imports = [_try_package(package)._replace(name=name) for name, _, package, _ in SOLVERS]
    if all(finding.status == "ok" for finding in imports):
        return [_try_solver(*solver) for solver in SOLVERS]
    return imports


def _try_solver(name: str, module: str, package: str, purpose: str) -> Finding:
    try:
        backend = import_module(f"opflab.solvers.backends.{module}")
        fault = import_module("opflab.solvers.backends.self_test").fault_of(backend.solve)
    except ImportError as error:
        return Finding(name, "broken", _remedy((error.name or package).partition(".")[0], error))
    except Exception as error:
        return Finding(name, "broken", _remedy(package, error))
    if fault:
        return Finding(name, "broken", _remedy(package, fault))
    return Finding(name, "ok", f"{package} {metadata.version(package)}, for {purpose}")


def _remedy(package: str, fault: object) -> str:
    return f"{str(fault).rstrip('.')}. Try: python -m pip install --force-reinstall {package}"


def _try_scip() -> Finding:
    if not import_module("opflab.solvers.backends.scip").is_installed():
        return Finding("SCIP", "absent", "optional, for integers with nonlinear terms: pip install pyscipopt", False)
    detail = f"pyscipopt {metadata.version('pyscipopt')}, for integers with nonlinear terms"
    return Finding("SCIP", "ok", detail, is_needed=False)


def _try_executables() -> Iterator[Finding]:
    executables = import_module("opflab.solvers.backends.ipopt_executable").find_executables()
    first = next((path for path, fault in executables if not fault), None)
    for path, fault in executables:
        detail = f"{fault} It is passed over." if fault else "used first for AC models" if path == first else "spare"
        yield Finding("Ipopt executable", "broken" if fault else "ok", f"{path}: {detail}", is_needed=False)
    if not executables:
        how = "optional. To add one: pip install idaes-pse, then idaes get-extensions"
        yield Finding("Ipopt executable", "absent", how, is_needed=False)
