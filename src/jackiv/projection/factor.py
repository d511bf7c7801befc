"""Factor a design into its two projections: H on the controls, P on the partialled instruments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from jackiv.arrays import Flags, Floats, Integers, sum_by
from jackiv.design.model import Design, absorbed_levels, largest_factor
from jackiv.projection.conditioning import condition
from jackiv.projection.features import Features, Sparse, indicators, scale_rows
from jackiv.runtime import spans

# A column is redundant when the others leave less than this share of its sum of squares.
_RANK_TOLERANCE = 1e-9
# Between these shares a column is neither plainly redundant nor plainly independent.
_DOUBTFUL = (1e-11, 1e-8)


@dataclass(frozen=True)
class Projection:
    """For rows i and j of cells c and d, with F = features, W = controls and D = groups:

        P_ij = F_c' instrument_core F_d        H_ij = D_c' D_d + W_c' control_core W_d

    D is an orthonormal basis of the absorbed fixed effects, and F holds every other control and
    instrument, net of D. W is the columns of F that `is_control` marks.
    group: (cells,) the absorbed group, or -1. loading: (cells,) the cell's one entry in D.
    """

    counts: Floats
    group: Integers
    loading: Floats
    groups: Sparse
    features: Features
    is_control: Flags
    control_core: Floats
    instrument_core: Floats
    k: int
    n_controls: int
    is_doubtful: bool

    @cached_property
    def controls(self) -> Features:
        return self.features.select(self.is_control)

    def on_instruments(self, sums: Floats) -> Floats:
        """Return Pv for each cell, from the sums of v within cells. Both are (cells, m)."""
        return self.features.times(self.instrument_core @ self.features.transposed_times(sums))

    def on_controls(self, sums: Floats) -> Floats:
        """Return Hv for each cell, from the sums of v within cells. Both are (cells, m)."""
        fitted = self.controls.times(self.control_core @ self.controls.transposed_times(sums))
        return fitted + self.groups @ (self.groups.T @ sums)

    def leverages(self) -> tuple[Floats, Floats]:
        """Return the diagonals of P and of H, each of shape (cells,)."""
        return (
            np.maximum(self.features.diagonal(self.instrument_core), 0),
            self.loading**2 + self.controls.diagonal(self.control_core),
        )


def factor_design(design: Design) -> Projection:
    """Return the projections, from a pivoted Cholesky factorisation of the Gram matrix."""
    counts, scale = design.counts, design.scale
    terms, dense, n_dense_controls = condition(design)
    leader, is_absorbed = largest_factor(design.terms), absorbed_levels(design)
    group = np.full(design.n_cells, -1, dtype=np.int32)
    blocks, roles = [sparse.csr_array((design.n_cells, 0))], [np.zeros(0, dtype=bool)]
    for term in terms:
        codes = np.zeros(design.n_cells, np.int32) if term.codes is None else term.codes
        if term is leader:
            numbers = np.where(is_absorbed, np.cumsum(is_absorbed) - 1, -1).astype(np.int32)
            group, codes = numbers[codes], np.where(is_absorbed[codes], -1, codes)
        values = scale if term.values is None else scale * term.values
        blocks.append(_without_empty_columns(indicators(codes, values, term.n_levels)))
        roles.append(np.full(blocks[-1].shape[1], term.is_control))
    explicit = sparse.hstack(blocks, format="csr")
    is_control = np.concatenate([*roles, np.arange(dense.shape[1]) < n_dense_controls])
    dense *= scale[:, None]

    # Shifted by one, so that the cells outside every group fall in a bin of their own.
    group_norms = np.sqrt(sum_by(group + 1, counts * scale**2))
    loading = np.divide(scale, group_norms[group + 1], out=np.zeros(len(scale)), where=group >= 0)
    groups = indicators(group, loading, int(is_absorbed.sum()))
    means = scale_rows(groups, counts).T @ explicit
    lift = sparse.vstack([sparse.eye_array(explicit.shape[1]), -means], format="csr")
    # Conditioning has already centred the dense columns within the groups.
    features = Features(sparse.hstack([explicit, groups], format="csr"), lift, dense)

    gram = features.gram(counts)
    # Ranks are judged against each column's size before anything was taken out of it.
    sizes = np.concatenate([explicit.power(2).T @ counts, np.diag(gram)[features.split :]])
    w, z = np.flatnonzero(is_control), np.flatnonzero(~is_control)
    control_core, control_rank, control_doubt = _invert(gram[np.ix_(w, w)], sizes[w])
    coefficients = control_core @ gram[np.ix_(w, z)]
    schur = gram
    if len(w):
        schur = gram[np.ix_(z, z)] - gram[np.ix_(z, w)] @ coefficients
    inverse, k, instrument_doubt = _invert(schur, sizes[z])
    core = inverse
    if len(w):
        core = gram  # its values are no longer needed, and it is the right size
        cross = -coefficients @ inverse
        core[np.ix_(z, z)], core[np.ix_(w, w)] = inverse, -cross @ coefficients.T
        core[np.ix_(w, z)], core[np.ix_(z, w)] = cross, cross.T
    return Projection(
        counts=counts,
        group=group,
        loading=loading,
        groups=groups,
        features=features,
        is_control=is_control,
        control_core=control_core,
        instrument_core=core,
        k=k,
        n_controls=control_rank + groups.shape[1],
        is_doubtful=control_doubt or instrument_doubt,
    )


def _without_empty_columns(matrix: Sparse) -> Sparse:
    used = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
    return matrix if used.all() else matrix[:, used]


def _invert(gram: Floats, sizes: Floats) -> tuple[Floats, int, bool]:
    """Return a generalised inverse of `gram`, its rank, and whether that rank is in doubt.

    Columns that share no cell or group, such as the judges of separate courts, form separate
    blocks, each factored on its own.
    """
    inverse = np.zeros_like(gram)
    rank, is_doubtful = 0, False
    live = np.flatnonzero(np.diag(gram) > _DOUBTFUL[0] * sizes)
    if len(live) == 0:
        return inverse, rank, is_doubtful
    component = np.zeros(len(gram), dtype=np.int64)
    if np.count_nonzero(gram) < gram.size / 4:
        component = connected_components(sparse.csr_array(gram != 0), directed=False)[1]
    live = live[np.argsort(component[live], kind="stable")]
    for members in np.split(live, np.flatnonzero(np.diff(component[live])) + 1):
        unit = sizes[members] ** -0.5
        block = gram[np.ix_(members, members)]
        block *= unit
        block *= unit[:, None]
        diagonal = np.diag(block).copy()
        # LAPACK accepts a first pivot of any positive size, so that one is checked here.
        if diagonal.max() <= _RANK_TOLERANCE:
            is_doubtful = True
            continue
        upper, pivots, size, _ = lapack.dpstrf(block.T, tol=_RANK_TOLERANCE, overwrite_a=True)
        pivots -= 1
        leftover = diagonal[pivots[size:]] - (upper[:size, size:] ** 2).sum(axis=0)
        is_doubtful |= bool(
            upper[size - 1, size - 1] ** 2 < _DOUBTFUL[1] or (leftover > _DOUBTFUL[0]).any()
        )
        block = lapack.dpotri(upper[:size, :size], overwrite_c=True)[0].T
        del upper
        _mirror_lower_triangle(block)
        block *= unit[pivots[:size]]
        block *= unit[pivots[:size], None]
        chosen = members[pivots[:size]]
        inverse[np.ix_(chosen, chosen)] = block
        rank += size
    return inverse, rank, is_doubtful


def _mirror_lower_triangle(matrix: Floats) -> None:
    """In strips, so that no copy of the whole matrix is made."""
    for strip in spans(len(matrix), 64):
        corner = matrix[strip, strip]
        corner[:] = np.tril(corner) + np.tril(corner, -1).T
        matrix[strip, strip.stop :] = matrix[strip.stop :, strip].T
