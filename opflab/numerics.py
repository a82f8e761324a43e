"""Small numerical tools that both the physics and the solvers use."""

from typing import Any

import numpy as np
from scipy import sparse


def diagonal(entries: np.ndarray) -> sparse.csr_array:
    size = len(entries)
    return sparse.csr_array((entries, np.arange(size), np.arange(size + 1)), shape=(size, size))


def identity(size: int) -> sparse.csr_array:
    return diagonal(np.ones(size))


def row_maxima(matrix: Any, weights: np.ndarray | None = None) -> np.ndarray:
    """The largest entry of each row, without its sign, and times the weight of its column. An empty row has 0."""
    matrix = matrix.tocsr()
    largest, is_used = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    entries = matrix.data if weights is None else matrix.data * weights[matrix.indices]
    largest[is_used] = np.fmax.reduceat(abs(entries), matrix.indptr[:-1][is_used])
    return largest


def equal_shares(total: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Split the total as equally as the limits allow. If they cannot hold it, each share is at its limit."""
    limits = np.r_[low, high][np.isfinite(np.r_[low, high])]
    far = abs(total) + abs(limits).sum() + 1
    levels = np.unique(np.r_[-far, 0, limits, far])
    totals = np.clip(levels[:, None], low, high).sum(axis=1)
    # Interpolate outwards from 0. From the other end, a limit such as 1e12 would round the answer away.
    side = 1 if total >= np.clip(0, low, high).sum() else -1
    level = side * np.interp(side * total, side * totals[::side], side * levels[::side])
    return np.clip(level, low, high)


def or_zero(values: np.ndarray) -> np.ndarray:
    """0 in place of each NaN. On short arrays this is several times as fast as `np.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)


def scaled(factors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Their product, in which 0 times infinity is 0: none of something that has no limit is nothing."""
    is_zero_times_infinity = ((factors == 0) & np.isinf(sizes)) | (np.isinf(factors) & (sizes == 0))
    return np.where(is_zero_times_infinity, 0.0, factors) * np.where(is_zero_times_infinity, 0.0, sizes)
