"""What a pair sum needs to know of the matrices A and M, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jackiv.arrays import Floats, Integers
from jackiv.projection.features import Features


@dataclass(frozen=True)
class Form:
    """The symmetric (cells, cells) matrix F core F', and its diagonal."""

    features: Features
    core: Floats
    diagonal: Floats


@dataclass(frozen=True)
class PairWeights:
    """For two different rows, of cells c and d, with s = 1 if they share an absorbed group:

        A_cd = numerator_cd + s loading_c loading_d (tilt_c + tilt_d)
        -M_cd = explained_cd + s loading_c loading_d

    The cross-fit weight is A_cd^2 / (M_cc M_dd + M_cd^2), and the naive one is A_cd^2.
    `explained` is positive semi-definite. `room` is the diagonal of M. Arrays are (cells,), and
    the cells of a group are consecutive; -1 is no group.
    """

    numerator: Form
    explained: Form
    room: Floats
    group: Integers
    loading: Floats
    tilt: Floats

    @property
    def n_cells(self) -> int:
        return len(self.room)

    @property
    def forms(self) -> tuple[Form, ...]:
        """The numerator, and the explained form unless it is the same one."""
        is_one = self.numerator is self.explained
        return (self.numerator,) if is_one else (self.numerator, self.explained)

    @property
    def reach(self) -> Floats:
        """Outside a group, M_cd^2 / (M_cc M_dd) <= reach_c reach_d, by Cauchy-Schwarz."""
        return np.maximum(self.explained.diagonal, 0) / self.room

    def within_cells(self) -> "Pair":
        """Return the two weights of a pair of different rows in one cell."""
        a = self.numerator.diagonal + 2 * self.loading**2 * self.tilt
        return Pair(a**2 / (self.room**2 + (1 - self.room) ** 2), a**2)


class Pair(NamedTuple):
    """One array for the cross-fit weight and one for the naive weight.

    Vectors are (cells, batch, m), and their sums are (batch, m, m).
    """

    cross_fit: Floats
    naive: Floats

    def plus(self, other: "Pair") -> "Pair":
        return Pair(self.cross_fit + other.cross_fit, self.naive + other.naive)


def no_sums(vectors: Pair) -> Pair:
    return Pair(*(np.zeros((v.shape[1], v.shape[2], v.shape[2])) for v in vectors))
