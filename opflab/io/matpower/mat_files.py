"""MATPOWER cases that are already arrays: a .mat file, or a PYPOWER dictionary."""

import io
import struct
import zlib
from collections.abc import Mapping
from math import prod
from pathlib import Path

import numpy as np

from opflab.errors import CaseError, as_case_error
from opflab.io.limits import most_unpacked, read_bytes, require_size, too_large_unpacked
from opflab.io.matlab.types import Struct
from opflab.io.matpower.reading import MATRICES, NAME_LISTS, network_of_case
from opflab.network.tables import Network

MATRIX, COMPRESSED, DEEPEST = 14, 15, 20
LEFT_BY_A_SOLVE = {"order", "internal", "success", "et", "f", "x", "om", "mu", "var", "lin", "nln", "cost", "raw"}
LEFT_BY_A_SOLVE |= {"iterations"}


def read_mat(path: Path) -> Network:
    from scipy.io import loadmat  # slow to import, and seldom needed

    content = read_bytes(path)
    if content.startswith(b"MATLAB 7.3") or content[126:128] not in (b"IM", b"MI"):
        raise CaseError(f"{path}: this is not a .mat file of version 5 to 7. In MATLAB or Octave, use save -v7.")
    order = "<" if content[126:128] == b"IM" else ">"
    # A damaged file can raise anything inside scipy.
    with as_case_error(lambda error: f"{path}: this .mat file is damaged ({error})", Exception):
        _require_sane(path, memoryview(content)[128:], order, [most_unpacked(len(content))], 0)
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise CaseError(f"{path}: it holds several cases ({', '.join(cases)}). Call the one to read mpc.")
    loose = {name: value for name, value in variables.items() if not name.startswith("__")}
    return read_mapping(cases.get("mpc") or next(iter(cases.values()), loose), path.stem, str(path))


def read_mapping(given: Mapping[str, object], name: str = "network", source: str = "the dictionary") -> Network:
    case: Struct = {}
    for field, value in given.items():
        is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
        if field in MATRICES or (field == "areas" and is_numeric):
            case[field] = _matrix(value, f"{source}: {field}")
        elif field in NAME_LISTS:
            texts = np.array(value, dtype=object).ravel().tolist()
            case[field] = [[text if isinstance(text, str) or np.size(text) else ""] for text in texts]
        elif field in ("version", "baseMVA", "currency"):
            case[field] = value
        elif field not in LEFT_BY_A_SOLVE and hasattr(value, "__len__") and getattr(value, "ndim", True):
            case[field] = [None] * (value.shape[0] if hasattr(value, "shape") else len(value))  # to be warned of
    return network_of_case(name, case, source)


def _matrix(value: object, place: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.real_if_close(np.asarray(value)))
        if matrix.ndim > 2 or matrix.dtype.kind == "c":
            raise ValueError
        matrix = matrix.astype(float)
    except (TypeError, ValueError):
        raise CaseError(f"{place} must be a matrix of real numbers") from None
    require_size(place, *matrix.shape)
    return matrix if matrix.size else np.zeros((0, 0))


def _require_sane(path: Path, data: memoryview, order: str, budget: list[int], depth: int) -> None:
    """scipy believes the sizes that a file states, so look at them first."""
    if depth > DEEPEST:
        raise CaseError(f"{path}: its contents are nested more than {DEEPEST} deep")
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        size = 0 if kind >> 16 else size  # a small element, whose data is inside its tag
        body = data[at + 8 : at + 8 + size]
        if (len(body) < size and not depth) or not 0 < kind & 0xFFFF <= 18:
            raise CaseError(f"{path}: this .mat file is damaged, or cut short")
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, budget[0] + 1)
            budget[0] -= len(unpacked)
            if budget[0] < 0:
                raise too_large_unpacked(path, path.stat().st_size)
            _require_sane(path, memoryview(unpacked), order, budget, depth + 1)
        elif kind == MATRIX and size:
            is_sparse = struct.unpack_from(f"{order}I", body, 8)[0] & 0xFF == 5
            length = struct.unpack_from(f"{order}I", body, 20)[0]
            if length <= 128 and not is_sparse and prod(struct.unpack_from(f"{order}{length // 4}i", body, 24)) > size:
                raise CaseError(f"{path}: this .mat file is damaged: an array is larger than its data")
            _require_sane(path, body, order, budget, depth + 1)
        at += 8 + size + (0 if kind == COMPRESSED else -size % 8)
