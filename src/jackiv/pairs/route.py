"""Choose which cells are summed exactly, and prove a bound for the rest.

The bound is on the error of each cross-fit sum of w_cd a_c b_d, relative to the sum of
w_cd |a_c| |b_d|. The choice rests on counted work, never on a clock, so it is reproducible.
"""

from dataclasses import dataclass

import numpy as np

from jackiv.arrays import Flags, Floats
from jackiv.pairs.exact import exact_sums, is_narrow
from jackiv.pairs.groups import group_bounds
from jackiv.pairs.traces import squared_form_sums, traced_sums
from jackiv.pairs.weights import Pair, PairWeights

# Work is counted in nanoseconds of a two-core workstation.
PATIENCE = 5e9
_ROUNDING = 1e-10  # no bound is claimed below what the traces lose to rounding


@dataclass(frozen=True)
class Route:
    is_exact: Flags
    relative_bound: float


def choose_route(weights: PairWeights, tolerance: float, cross_fit: Floats) -> Route:
    """Return the route for one data set: exact if that takes only seconds."""
    whole = _exact_work(weights, weights.n_cells, 1)
    if whole <= PATIENCE:
        return _all_exact(weights)
    route = route_for_any_data(weights, tolerance, 1)
    traces = _trace_work(weights)
    # The sharper bound costs about as much again as the traces, so it must save more than that.
    saving = _exact_work(weights, int(route.is_exact.sum()), 1) - PATIENCE
    if tolerance >= _ROUNDING and saving > 3 * traces:
        for margin in (0.7, 0.3, 0.1):
            is_exact = _heaviest_cells(weights, margin * tolerance)
            if _exact_work(weights, int(is_exact.sum()), 1) + 2 * traces > saving:
                break
            if (bound := measured_bound(weights, cross_fit, is_exact)) <= tolerance:
                return Route(is_exact, bound)
    return route


def route_for_any_data(weights: PairWeights, tolerance: float, batch: int) -> Route:
    """Return the cheaper route among those whose bound holds for every vector.

    Between cells of reach at most sqrt(tolerance), each single weight is within the tolerance.
    """
    squares = weights.reach**2
    is_exact = squares > tolerance
    work = _exact_work(weights, int(is_exact.sum()), batch) + batch * _trace_work(weights)
    if tolerance < _ROUNDING or work >= _exact_work(weights, weights.n_cells, batch):
        return _all_exact(weights)
    return Route(is_exact, max(float(squares[~is_exact].max()), _ROUNDING))


def measured_bound(weights: PairWeights, cross_fit: Floats, is_exact: Flags) -> float:
    """Bound the error for these vectors by the sum of w_cd reach_c reach_d |a_c| |b_d|."""
    sizes = np.abs(cross_fit) * ~is_exact[:, None, None]
    error = squared_form_sums(weights.numerator, sizes, weights.reach / weights.room)
    total = traced_sums(weights, Pair(sizes, sizes[:, :, :1].copy())).cross_fit - error
    if (total <= 0).any():
        return np.inf
    return max(float((error / total).max()), _ROUNDING)


def pair_sums(
    weights: PairWeights, vectors: Pair, route: Route, part: int = 0, parts: int = 1
) -> Pair:
    """Return this part's share of the sums of weight_cd a_c b_d over cells c != d."""
    sums = exact_sums(weights, vectors, route.is_exact, part, parts)
    if part > 0 or route.is_exact.all():
        return sums
    if route.is_exact.any():
        vectors = Pair(*(v * ~route.is_exact[:, None, None] for v in vectors))
    return sums.plus(traced_sums(weights, vectors))


def _all_exact(weights: PairWeights) -> Route:
    return Route(np.ones(weights.n_cells, dtype=bool), 0.0)


def _heaviest_cells(weights: PairWeights, target: float) -> Flags:
    """Mark cells from the top until the rest's leverage-weighted mean of reach^2 is `target`."""
    reach = np.sort(weights.reach)
    is_within = np.cumsum(reach**3) <= target * np.cumsum(reach)
    return weights.reach > (reach[is_within][-1] if is_within.any() else -1)


def _exact_work(weights: PairWeights, n_exact: int, batch: int) -> float:
    """The constants here and below were fitted to timings, and are good to a factor of two."""
    n, is_looped = weights.n_cells, is_narrow(weights)
    a_pair = 0.45 if is_looped and batch == 1 else 1.4 + 0.25 * batch
    a_table_column = 0.0
    for form in weights.forms:
        features, dense = form.features, form.features.dense.shape[1]
        a_pair += 0.06 * features.rows.nnz / n + (0.06 if is_looped else 0.035) * dense
        a_table_column += 0.3 * features.lift.nnz + 3 * features.width + 0.03 * features.width**1.5
    return n_exact * ((n - n_exact / 2) * a_pair + a_table_column)


def _trace_work(weights: PairWeights) -> float:
    """Seven Gram matrices, each multiplied by the core, and the pairs within groups."""
    features, n = weights.numerator.features, weights.n_cells
    entries, dense = features.rows.nnz / n, features.dense.shape[1]
    means = np.diff(features.lift.indptr).astype(float)
    gram = n * (10 + entries**2 + 3 * dense + 0.015 * dense**2) + means @ means
    pairs = (np.diff(group_bounds(weights.group)).astype(float) ** 2).sum()
    return 7 * (3e5 + gram + 0.032 * features.width**3) + 7 * len(weights.forms) * pairs
