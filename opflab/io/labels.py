"""Relabels the rows of a network with the names that its source gave them."""

from collections import Counter

import pandas as pd

from opflab.errors import listing, warn
from opflab.network.cells import is_blank
from opflab.network.edits import parts_of_header
from opflab.network.elements import TABLES, Label
from opflab.network.tables import Network


def label_by_names(network: Network) -> None:
    """A row whose name is blank or is not unique keeps its label."""
    new = {table: _new_labels(network, table) for table in TABLES}
    for table, labels in new.items():
        frame = getattr(network, table)
        frame.index = pd.Index(list(labels.values()), name=frame.index.name)
        for column in {"bus", "from_bus", "to_bus"} & set(frame.columns) if len(frame) else ():
            frame[column] = [new["buses"][bus] for bus in frame[column].tolist()]

    spelled = {(table, str(old)): str(label) for table in new for old, label in new[table].items()}
    headers = map(parts_of_header, network.periods.columns)
    network.periods.columns = [str(one._replace(label=spelled.get(one[:2], one.label))) for one in headers]


def _new_labels(network: Network, table: str) -> dict[Label, Label]:
    frame = getattr(network, table)
    old = frame.index.tolist()
    names = {label: str(name) for label, name in frame.get("name", {}).items() if not is_blank(name)}
    while True:
        labels = {label: names.get(label, label) for label in old}
        # In a file and in the periods' headers, the name "7" and the number 7 are the same.
        uses = Counter(map(str, labels.values()))
        if not (repeated := [label for label, name in names.items() if uses[name] > 1]):
            return labels
        noun, rows = TABLES[table].in_words, listing(repeated)
        warn(f"{network.name}: {noun} {rows} keeps its label, since its name is not unique.")
        for label in repeated:
            del names[label]
