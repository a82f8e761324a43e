"""`opflab convert`"""

from argparse import Namespace

from opflab.errors import CaseError
from opflab.io.cases import load_case
from opflab.io.ownership import write_own
from opflab.io.saving import contents_of
from opflab.io.writing import is_taken, path_to_write


def run(arguments: Namespace) -> None:
    path = path_to_write(arguments.path)
    if not arguments.force and is_taken(path):
        raise CaseError(f"{path} is there already. Add --force to replace it.")
    write_own(contents_of(load_case(arguments.case, labels=arguments.labels), path), may_replace=arguments.force)
    print(f"Wrote {path}")
