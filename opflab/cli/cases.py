"""`opflab cases`"""

import json
import textwrap
from argparse import Namespace

import pandas as pd

from opflab.io.cases import BUNDLED, COLLECTIONS, INSTALL_HINT, list_cases
from opflab.io.rts_gmlc import CREDIT


def run(arguments: Namespace) -> None:
    cases = list_cases()
    if arguments.json:
        print(json.dumps(cases.reset_index().to_dict("records"), indent=2))
        return
    print(f"Bundled cases, as CSV tables to open and copy, in {BUNDLED}")
    _describe(cases[cases["collection"] == "opflab"])
    if len(years := cases[cases["collection"] == "RTS-GMLC"]):
        print(f"\n{CREDIT}")
        _describe(years)
    for collection in COLLECTIONS:
        if names := cases.index[cases["collection"] == collection].tolist():
            plain = [name for name in names if "__" not in name]
            shown = names if arguments.all else [*plain[:6], "... (--all lists them)"]
            print(f"\n{collection}: {len(names)} cases")
            print(textwrap.fill(", ".join(shown), 116, initial_indent="  ", subsequent_indent="  "))
    if not {*COLLECTIONS, "RTS-GMLC"} <= set(cases["collection"]):
        print(f"\n{INSTALL_HINT}")


def _describe(cases: pd.DataFrame) -> None:
    for name, description in cases["description"].items():
        print(textwrap.fill(description, 116, initial_indent=f"  {name:<20}", subsequent_indent=" " * 22))
