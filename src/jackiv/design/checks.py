"""Mistakes that can be seen in the design, before any projection."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from jackiv.arrays import is_whole, sum_by
from jackiv.config.terms import Term
from jackiv.design.model import Design
from jackiv.design.sample import Sample
from jackiv.errors import JackivError

_FEW_CLUSTERS = 40
_DOMINANT_SHARE = 0.1
# Among more numeric instruments than this, whole numbers are counts or markers, not one id.
_MOST_IDS = 5
_MOST_PRUNED = 0.25


def warn_of_numbered_groups(sample: Sample, instruments: Sequence[Term]) -> list[str]:
    """Warn of an instrument that looks like a judge number but is read as a quantity."""
    numeric = {v.name for term in instruments for v in term if not sample.is_factor(v)}
    warnings = []
    for name in sorted(numeric) if len(numeric) <= _MOST_IDS else ():
        values = sample.numbers(name)
        if is_whole(values) and (distinct := len(np.unique(values))) > 2:
            warnings.append(
                f"The instrument {name!r} has {distinct:,} whole-number values and is read as "
                f"one numeric instrument. If it numbers judges or other groups, write C({name})."
            )
    return warnings


def warn_of_units(sample: Sample, terms: Sequence[Term]) -> list[str]:
    """Warn of text such as "21.3 km", which is meant as a quantity but is read as categories."""
    frame, warnings = sample.table.frame, []
    for name in sorted({v.name for term in terms for v in term if not v.as_factor}):
        if frame[name].dtype not in (pl.String, pl.Categorical):
            continue
        levels = frame[name].head(10_000).drop_nulls().unique().cast(pl.String)
        units = levels.str.extract(r"^[-+]?[0-9][0-9.,]* ?([^0-9]+)$")
        if len(levels) > 2 and not units.has_nulls() and units.n_unique() == 1:
            warnings.append(
                f"Column {name!r} holds text such as {levels.min()!r}, so each value is a "
                f"category. Remove the unit to use it as a number, or write C({name}) to confirm."
            )
    return warnings


def warn_of_pruning(pruned: pl.DataFrame, n_kept: int, min_cell_size: int) -> list[str]:
    """Warn where `min_cell_size` has changed the design, and not just trimmed it."""
    thin = int((pruned["rows"] > 0).sum())
    if thin <= _MOST_PRUNED * (thin + n_kept):
        return []
    return [
        f"{thin:,} of {thin + n_kept:,} instrument columns (judges) have fewer than "
        f"{min_cell_size} rows and were dropped, which can cost precision. `min_cell_size: 1` "
        "keeps them."
    ]


def check_clusters(design: Design) -> tuple[str, ...]:
    """Refuse clusters that leave no valid answer, and warn of those that strain it."""
    if design.cluster is None:
        return ()
    sizes = sum_by(design.cluster, design.counts * design.scale**2)
    if len(sizes) < 3:
        raise JackivError(
            f"cluster gives only {len(sizes)} cluster(s), too few to estimate a variance. "
            "Cluster at a finer level."
        )
    confined, used = _confined_instruments(design)
    if confined == used:
        raise JackivError(
            "every instrument (each judge) lies wholly inside one cluster, so leaving a cluster "
            "out leaves nothing to estimate it from. Cluster at the level at which cases are "
            "assigned, such as the shift or the day, and not by judge or above."
        )
    warnings = []
    if confined > used / 2:
        warnings.append(
            f"{confined:,} of {used:,} instruments lie wholly inside one cluster and add nothing "
            "to the jackknife statistics. Consider clustering at the level of assignment."
        )
    if len(sizes) < _FEW_CLUSTERS:
        warnings.append(
            f"There are only {len(sizes)} clusters, and the tests need many. Check their size "
            "with a simulation of this specification."
        )
    if (share := sizes.max() / sizes.sum()) > max(_DOMINANT_SHARE, 2 / len(sizes)):
        warnings.append(
            f"One dominant cluster holds {share:.0%} of the sample, so the tests may be off. "
            "Check their size with a simulation of this specification."
        )
    return tuple(warnings)


def _confined_instruments(design: Design) -> tuple[int, int]:
    """Count the instrument columns that are non-zero in just one cluster, and in any."""
    assert design.cluster is not None
    confined = used = 0
    for term in design.terms:
        if term.is_control:
            continue
        codes = np.zeros(design.n_cells, np.int64) if term.codes is None else term.codes
        present = (codes >= 0) if term.values is None else (codes >= 0) & (term.values != 0)
        codes, clusters = codes[present], design.cluster[present]
        one_cluster = np.full(term.n_levels, -1)
        one_cluster[codes] = clusters
        occurs = int((one_cluster >= 0).sum())
        confined += occurs - len(np.unique(codes[clusters != one_cluster[codes]]))
        used += occurs
    return confined, used
