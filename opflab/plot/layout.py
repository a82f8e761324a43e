"""Where to draw each bus: at its own coordinates, or by a layout that is the same every time."""

from functools import lru_cache
from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from opflab.physics.arrays import Arrays

EVERY_PAIR_UP_TO = 400  # beyond this, each bus keeps its distance from some pivots and its neighbours only
PIVOTS = 200
ONE_LINE_UP_TO = 16


def positions(arrays: Arrays, width: float, height: float) -> np.ndarray:
    """Within a box of this size."""
    buses, lines = arrays.buses, arrays.branches
    given, box = np.column_stack([buses.x, buses.y]), np.array([width, height])
    if np.isfinite(given).all():
        return _fitted(given, box, max_stretch=1.6)
    links = arrays.dc_lines
    pairs = np.sort([np.r_[lines.from_bus, links.from_bus], np.r_[lines.to_bus, links.to_bus]], axis=0).T.tolist()
    edges = tuple(sorted(set(map(tuple, pairs))))
    if 2 < len(given) <= ONE_LINE_UP_TO and edges:
        return _fitted(_on_a_grid(len(given), edges), box, max_stretch=2.2)
    return _fitted(_layout(len(given), edges), box, max_stretch=1.8)


def _fitted(points: np.ndarray, box: np.ndarray, max_stretch: float) -> np.ndarray:
    scales = box / np.maximum(np.ptp(points, axis=0), 1e-9)
    middle = (points.max(axis=0) + points.min(axis=0)) / 2
    return (points - middle) * np.minimum(scales, max_stretch * scales.min()) + box / 2


@lru_cache(maxsize=8)
def _layout(size: int, edges: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Stress majorisation: distances on the page follow the number of branches between two buses."""
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    random, pairs = np.random.default_rng(0), np.array(edges, dtype=int).reshape(-1, 2)
    graph = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), shape=(size, size))
    pivots = np.arange(size) if size <= EVERY_PAIR_UP_TO else random.choice(size, PIVOTS, replace=False)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands stand apart
    centred = hops**2 - (hops**2).mean(axis=0) - (hops**2).mean(axis=1)[:, None] + (hops**2).mean()
    start = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    start = start * np.sign(start[abs(start).round(9).argmax(axis=0), [0, 1]]) * hops.mean() / start.std() / 2
    return _relaxed(start + random.normal(0, 0.1, start.shape), hops, pivots, graph + graph.T)


def _relaxed(points: np.ndarray, hops: np.ndarray, pivots: np.ndarray, graph: sparse.csr_matrix) -> np.ndarray:
    weights = np.minimum(np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0) * len(points) / len(pivots), 1)
    near, far = graph.nonzero()
    total = weights.sum(axis=1) + np.bincount(near, minlength=len(points))
    for _ in range(150):
        push = weights * hops / np.maximum(cdist(points, points[pivots]), 1e-6)
        wanted = (weights - push) @ points[pivots] + push.sum(axis=1)[:, None] * points
        apart = points[near] - points[far]
        np.add.at(wanted, near, points[far] + apart / np.maximum(np.hypot(*apart.T), 1e-6)[:, None])
        points = 0.2 * points + 0.8 * wanted / total[:, None]
    return points


@lru_cache(maxsize=8)
def _on_a_grid(size: int, edges: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Rows and columns like a textbook's, by simulated annealing on many drawings at once."""
    rows = 3 if size < 8 else 4 if size < 15 else 5
    columns, random = 7 if size < 8 else 11, np.random.default_rng(0)
    start, end = np.array(edges).T
    unrelated = [(e, f) for e, f in combinations(range(len(edges)), 2) if not set(edges[e]) & set(edges[f])]
    first, second = np.array(unrelated, dtype=int).reshape(-1, 2).T
    is_foreign = (np.arange(size) != start[:, None]) & (np.arange(size) != end[:, None])

    def ugliness(z: np.ndarray) -> np.ndarray:
        a, way = z[:, start], z[:, end] - z[:, start] + 1e-9
        seen = (z[:, None, :] - a[:, :, None]) / way[:, :, None]  # each bus, from each line
        near = abs(seen - np.clip(seen.real, 0, 1)) * abs(way)[:, :, None]
        one, other = (seen.imag[:, e, start[f]] * seen.imag[:, e, end[f]] < 0 for e, f in permutations((first, second)))
        crowded = (abs(z[:, None, :] - z[:, :, None]) < 0.99).sum(axis=(1, 2)) - size
        grazed = (np.maximum(0.65 - near, 0) * is_foreign).sum(axis=(1, 2))
        return 8 * (one & other).sum(axis=1) + 30 * crowded + 40 * grazed + (abs(abs(way) - 1.1) ** 1.5).sum(axis=1)

    def anywhere(*shape: int) -> np.ndarray:
        return random.integers(columns, size=shape) / 2 + 1j * random.integers(rows, size=shape)

    drawings, each = anywhere(12, size), np.arange(12)
    scores = ugliness(drawings)
    for heat in np.geomspace(12, 0.1, 130 * size):
        trial, moved, other = drawings.copy(), *random.integers(size, size=(2, 12))
        if random.random() < 0.3:
            trial[each, moved], trial[each, other] = drawings[each, other], drawings[each, moved]
        else:
            trial[each, moved] = anywhere(12)
        new = ugliness(trial)
        is_kept = new < scores - heat * np.log(random.random(12))
        drawings[is_kept], scores[is_kept] = trial[is_kept], new[is_kept]
    best = drawings[scores.round(6).argmin()]
    return np.column_stack([best.real * (1 if best[0].real <= best.real.mean() else -1), best.imag])
