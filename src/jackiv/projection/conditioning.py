"""Make numeric columns safe for a Gram matrix, without changing what they span.

A Gram matrix squares the condition number, and a quartic in age or a quadratic trend in the year
would lose every digit. So numeric columns are centred where a constant is in the span, and
orthogonalised where that is not enough.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import linalg

from jackiv.arrays import Floats, Integers, sum_by
from jackiv.design.model import CodedTerm, Design, largest_factor
from jackiv.projection.features import dense_gram
from jackiv.runtime import in_threads, spans

_WELL_CONDITIONED = 1e-5  # the smallest eigenvalue of a correlation matrix that needs no help


def condition(design: Design) -> tuple[list[CodedTerm], Floats, int]:
    """Return the terms that have levels, the (cells, m) dense columns, and how many are controls.

    The dense columns are the purely numeric terms, controls first. A column that differs from a
    combination of the others only by rounding becomes zero.
    """
    weights = design.counts * design.scale**2
    families: dict[tuple[str, ...], list[CodedTerm]] = defaultdict(list)
    for term in design.terms:
        if term.values is not None:
            families[term.factors].append(term)
    levelled = [term for term in design.terms if term.values is None]
    numeric = families.pop((), [])
    dense = _condition_family(design, numeric, weights)
    for family in families.values():
        columns = _condition_family(design, family, weights)
        levelled += [replace(term, values=columns[:, j]) for j, term in enumerate(family)]
    return levelled, dense, sum(term.is_control for term in numeric)


def _condition_family(design: Design, family: list[CodedTerm], weights: Floats) -> Floats:
    """Condition, level by level, the numeric terms that share their factors."""
    columns = np.zeros((design.n_cells, len(family)), order="F")
    if not family:
        return columns
    n_levels = family[0].n_levels
    codes = [term.codes for term in family if term.codes is not None]
    level = np.maximum(np.max(codes, axis=0), 0) if codes else None

    def norms(values: Floats) -> Floats:
        squares = weights * values**2
        return np.sqrt(squares.sum() if level is None else sum_by(level, squares, n_levels))

    def centre(j: int) -> Floats:
        term = family[j]
        assert term.values is not None
        values = term.values if term.codes is None else np.where(term.codes < 0, 0, term.values)
        noise = np.atleast_1d(term.precision * norms(values))
        values = _centred(design, term, values, level, weights)
        is_signal = norms(values) > noise
        columns[:, j] = values * (is_signal if level is None else is_signal[level])
        return noise

    noise = np.stack(list(in_threads(centre, range(len(family)), "Centring")), axis=1)
    columns = _in_row_order(columns)
    n_controls = sum(term.is_control for term in family)
    if len(family) > 1 and level is None:
        return _orthogonalised(columns, weights, noise[0], n_controls)
    if len(family) > 1 and level is not None:
        members = np.split(np.argsort(level), np.cumsum(np.bincount(level))[:-1])
        for index, cells in enumerate(members):
            columns[cells] = _orthogonalised(
                columns[cells], weights[cells], noise[index], n_controls
            )
    return columns


def _in_row_order(columns: Floats) -> Floats:
    """np.ascontiguousarray, in pieces that fit the cache: several times faster on wide data."""
    out = np.empty(columns.shape)

    def copy(chunk: slice) -> None:
        for rows in spans(chunk.stop - chunk.start, max(2**15 // columns.shape[1], 64)):
            out[chunk][rows] = columns[chunk][rows]

    list(in_threads(copy, spans(len(out), 2**16), "Centring"))
    return out


def _centred(
    design: Design, term: CodedTerm, values: Floats, level: Integers | None, weights: Floats
) -> Floats:
    if level is None:
        leader = largest_factor(design.terms)
        if leader is None:
            return values
        level = leader.codes
    elif not any(
        other.values is None
        and (
            set(other.factors) >= set(term.factors)
            if other.is_control
            else other.factors == term.factors and not term.is_control
        )
        for other in design.terms
    ):
        return values
    if term.codes is not None:
        weights = weights * (term.codes >= 0)
    totals = weights.sum() if level is None else np.maximum(sum_by(level, weights), 1e-300)
    for _ in range(2):  # the second pass removes the rounding error of the first mean
        if level is None:
            values = values - weights @ values / totals
        else:
            values = values - (sum_by(level, weights * values) / totals)[level]
    return values if term.codes is None else values * (term.codes >= 0)


def _orthogonalised(columns: Floats, weights: Floats, noise: Floats, n_controls: int) -> Floats:
    """Return columns with the same span, and the same span of the first `n_controls`."""
    width = columns.shape[1]
    gram = dense_gram(columns, weights)
    norms = np.sqrt(np.diag(gram))
    live = norms > 0
    if live.sum() < 2:
        return columns
    correlation = gram[np.ix_(live, live)] / np.outer(norms[live], norms[live])
    smallest = linalg.eigvalsh(correlation)[0]
    if smallest > max(_WELL_CONDITIONED, (10 * noise[live] / norms[live]).max() ** 2):
        return columns

    triangle = np.zeros((0, width))
    for chunk in spans(len(columns), 2**14):
        weighted = columns[chunk] * np.sqrt(weights[chunk, None])
        triangle = linalg.qr(np.vstack([triangle, weighted]), mode="r")[0][:width]
    # In units of each column's own rounding error, a residual below one is noise.
    mixing = np.diag(np.divide(1, noise, out=np.zeros(width), where=live))
    controls = _orthonormalising(triangle, mixing[:, :n_controls])
    instruments = mixing[:, n_controls:]
    instruments = instruments - controls @ ((triangle @ controls).T @ (triangle @ instruments))
    # A residual inherits the rounding of the controls that were taken out of it.
    instruments /= np.maximum(np.linalg.norm(instruments * noise[:, None], axis=0), 1)
    return columns @ np.hstack([controls, _orthonormalising(triangle, instruments)])


def _orthonormalising(triangle: Floats, mixing: Floats) -> Floats:
    """Remix so that triangle @ result is orthonormal, with zero columns past its rank."""
    out = np.zeros_like(mixing)
    if mixing.shape[1]:
        upper, pivots = linalg.qr(triangle @ mixing, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(upper)) > 1).sum())
        out[:, :rank] = mixing[:, pivots[:rank]] @ np.linalg.inv(upper[:rank, :rank])
    return out
