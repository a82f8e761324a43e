"""The one warning that lists what does not carry over from another tool, or to it."""

from collections.abc import Iterator

from opflab.errors import listing, warn
from opflab.network.tables import Network

MOST_COLUMNS = 200  # all are named, short of a table that is nonsense


class Notes:
    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], dict[object, None]] = {}  # by table and words, the rows they apply to
        self._sentences: list[str] = []

    def add(self, sentence: str) -> None:
        self._sentences.append(sentence)

    def add_for_row(self, table: str, row: object, words: str) -> None:
        """The rows of a table that have the same words share a line."""
        self._rows.setdefault((table, words), {})[row] = None

    def add_columns(self, table: str, columns: list[str], verdict: str) -> None:
        if columns:
            self.add(f"{table}: {listing(columns, MOST_COLUMNS)} {'is' if len(columns) == 1 else 'are'} {verdict}")

    def warn(self, heading: str) -> None:
        if lines := list(self._lines()):
            warn("\n- ".join([heading, *lines]))

    def _lines(self) -> Iterator[str]:
        for (table, words), rows in self._rows.items():
            yield f"{table} {listing(map(repr, rows))}: {words}"
        yield from self._sentences


def warn_of_no_costs(network: Network, place: str) -> None:
    if len(network.generators):
        warn(f"{place} has no costs. A power flow needs none, and an OPF needs the generators' cost_per_mwh.")
