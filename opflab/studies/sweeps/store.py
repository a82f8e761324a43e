"""Keeps a sweep's finished batches in a folder, so that it can be taken up again."""

import io
import json
import os
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing, warn
from opflab.io.writing import explained, path_to_write, write_files
from opflab.studies.sweeps.batch import Batch, Outcome
from opflab.studies.sweeps.identity import Identity

FORMAT_VERSION = 1


class Store:
    """`sweep.json` says which study this is, and each `batch-N.npz` holds the answers from scenario N on."""

    def __init__(self, output: str | os.PathLike[str], study: Identity) -> None:
        if not isinstance(output, str | os.PathLike):
            raise CaseError(f"output is {output!r}, and must be the path of a folder")
        self.folder = path_to_write(output)
        index_file = self.folder / "sweep.json"
        with explained(self.folder):
            is_new = not index_file.exists() and not any(self.folder.glob("batch-*.npz"))
        if is_new:
            about = {"format_version": FORMAT_VERSION, "fingerprint": study.fingerprint, "exact": study.exact}
            write_files({index_file: json.dumps(about).encode()})
        try:
            about = dict(json.loads(index_file.read_bytes()))
        except (OSError, ValueError, TypeError):
            raise CaseError(f"{index_file}: cannot be read, so the batches beside it cannot be trusted") from None
        self._require_same_study(about, study)

    def _require_same_study(self, about: dict[str, object], study: Identity) -> None:
        """Refuses the folder of another study. Those of earlier releases have only the `fingerprint`."""
        is_old = "exact" not in about
        is_same = about.get("fingerprint") == study.fingerprint if is_old else about["exact"] == study.exact
        if not is_same or about.get("format_version") != FORMAT_VERSION:
            raise CaseError(
                f"{self.folder} holds a sweep of another network, scenarios or options. Give another folder."
            )
        if is_old and study.only_in_exact:
            warn(
                f"{self.folder} is from an earlier opflab, which kept too little of {listing(study.only_in_exact)} to "
                "show that it is the same now. If you have changed it, give another folder."
            )

    def add(self, batch: Batch) -> None:
        arrays: dict[str, Any] = {}
        labels = {}
        for table, frame in batch.tables.items():
            codes, uniques = pd.factorize(frame["label"])
            labels[table] = uniques.tolist()
            arrays |= {f"{table}.{name}": column.to_numpy() for name, column in frame.assign(label=codes).items()}
        arrays["about"] = np.array(json.dumps({"outcomes": batch.outcomes, "labels": labels}))
        np.savez_compressed(content := io.BytesIO(), **arrays)
        write_files({self.folder / f"batch-{batch.outcomes[0].position}.npz": content.getvalue()})

    def batches(self) -> Iterator[Batch]:
        for path in sorted(self.folder.glob("batch-*.npz")):
            try:
                with np.load(path) as arrays:
                    about = json.loads(arrays["about"].item())
                    tables = {}
                    for table, labels in about["labels"].items():
                        columns = {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{table}.")}
                        columns["label"] = np.array(labels, dtype=object)[columns["label"]]
                        tables[table] = pd.DataFrame(columns)
                yield Batch([Outcome(*outcome) for outcome in about["outcomes"]], tables)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                warn(f"{path} is damaged, so its scenarios are solved again.")
