"""Keeps a sweep's finished batches in a folder, so that it can be taken up again."""

import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, warn
from opflab.io.writing import write_files
from opflab.studies.sweeps.batch import Batch, Outcome

FORMAT_VERSION = 1


class Store:
    """`sweep.json` says which study this is, and each `batch-N.npz` holds the answers from scenario N on."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, wanted = folder, {"format_version": FORMAT_VERSION, "fingerprint": fingerprint}
        cover = folder / "sweep.json"
        if not cover.exists() and not any(folder.glob("batch-*.npz")):
            write_files({cover: json.dumps(wanted).encode()})
        try:
            found = json.loads(cover.read_bytes())
        except (OSError, ValueError):
            raise CaseError(f"{cover}: cannot be read, so the batches beside it cannot be trusted") from None
        if found != wanted:
            raise CaseError(f"{folder} holds a sweep of another network, scenarios or options. Give another folder.")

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
                    about, tables = json.loads(arrays["about"].item()), {}
                    for table, labels in about["labels"].items():
                        columns = {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{table}.")}
                        columns["label"] = np.array(labels, dtype=object)[columns["label"]]
                        tables[table] = pd.DataFrame(columns)
                yield Batch([Outcome(*outcome) for outcome in about["outcomes"]], tables)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                warn(f"{path} is damaged, so its scenarios are solved again.")
