"""`opflab cases`"""

import json
import textwrap
from argparse import Namespace

from opflab.io.cases import BUNDLED, COLLECTIONS, INSTALL_HINT, list_cases


def run(arguments: Namespace) -> None:
    cases = list_cases()
    if arguments.json:
        print(json.dumps(cases.reset_index().to_dict("records"), indent=2))
        return
    print(f"Bundled cases, as CSV tables to open and copy, in {BUNDLED}")
    for name, description in cases.loc[cases["collection"] == "opflab", "description"].items():
        print(textwrap.fill(description, 116, initial_indent=f"  {name:<20}", subsequent_indent=" " * 22))
    for collection in COLLECTIONS:
        if names := cases.index[cases["collection"] == collection].tolist():
            plain = [name for name in names if "__" not in name]
            shown = names if arguments.all else [*plain[:6], "... (--all lists them)"]
            print(f"\n{collection}: {len(names)} cases")
            print(textwrap.fill(", ".join(shown), 116, initial_indent="  ", subsequent_indent="  "))
    if not set(COLLECTIONS) <= set(cases["collection"]):
        print(f"\n{INSTALL_HINT}")
