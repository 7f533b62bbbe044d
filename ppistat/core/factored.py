"""A wide matrix that is never formed: a sparse one, plus products of thin or sparse factors.

Indicators are sparse, and centering or regressing them adds only a few dense directions. So with
many groups the model matrix, the scores and the covariance all have this form, and their cost
follows their entries that are not zero. It has the operators of an array, so one code serves both.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
Part = Any  # a dense array or a CSR array
Term = tuple[Part, Part]

#: With more columns than this, indicators are not made dense.
WIDE = 32


def one_hot(codes: Array, size: int) -> sparse.csr_array:
    """A sparse indicator matrix. A negative code gives a row of zeros."""
    known = codes >= 0
    if known.all():
        starts = np.arange(len(codes) + 1)
    else:
        starts, codes = np.concatenate([[0], np.cumsum(known)]), codes[known]
    return sparse.csr_array((np.ones(len(codes)), codes, starts), shape=(len(known), size))


class Factored:
    """direct + Σ left @ right."""

    __array_priority__ = 100  # so that an array on the left leaves the operator to this
    ndim = 2

    def __init__(
        self, shape: tuple[int, int], direct: Part | None = None, terms: Iterable[Term] = ()
    ) -> None:
        self.shape, self.direct, self.terms = shape, direct, list(terms)

    @classmethod
    def of(cls, matrix: Part | Factored) -> Factored:
        return matrix if isinstance(matrix, cls) else cls(matrix.shape, sparse.csr_array(matrix))

    @classmethod
    def product(cls, left: Part, right: Part) -> Factored:
        return cls((left.shape[0], right.shape[1]), None, [(left, right)])

    @classmethod
    def diagonal_of(cls, values: Array) -> Factored:
        at = np.arange(len(values) + 1)
        return cls.of(sparse.csr_array((values, at[:-1], at), shape=(len(values),) * 2))

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        parts = [self.direct, *(left for left, _ in self.terms)]
        return sum(16 * p.nnz if sparse.issparse(p) else p.nbytes for p in parts if p is not None)

    @property
    def T(self) -> Factored:
        direct = None if self.direct is None else _transposed(self.direct)
        terms = [(_transposed(right), _transposed(left)) for left, right in self.terms]
        return Factored((self.shape[1], self.shape[0]), direct, terms)

    def toarray(self) -> Array:
        result = np.zeros(self.shape) if self.direct is None else self.direct.toarray()
        for left, right in self.terms:
            result += _dense(_times(left, right))
        return result

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return self.toarray()

    def tosparse(self) -> sparse.csr_array:
        """For terms that are sparse once multiplied out."""
        parts = [sparse.csr_array(left) @ sparse.csr_array(right) for left, right in self.terms]
        return sum(parts, self._direct)

    @property
    def _direct(self) -> sparse.csr_array:
        return sparse.csr_array(self.shape) if self.direct is None else self.direct

    def at(self, rows: Array, columns: Array) -> Array:
        """The entries in these places."""
        values = np.asarray(self._direct[rows, columns]).ravel() if len(rows) else np.zeros(0)
        return values + self._terms_at(rows, columns)

    def _terms_at(self, rows: Array, columns: Array) -> Array | float:
        pairs = ((left[rows], _transposed(right)[columns]) for left, right in self.terms)
        return sum((np.asarray((these * those).sum(axis=1)).ravel() for these, those in pairs), 0.0)

    def diagonal(self) -> Array:
        at = np.arange(len(self))
        return self._direct.diagonal() + self._terms_at(at, at)

    def main_entries(self) -> sparse.csr_array:
        """Its entries where the sparse part has one. The others only center, and are small."""
        direct = self._direct
        rows = np.repeat(np.arange(len(self)), np.diff(direct.indptr))
        return _with_data(direct, direct.data + self._terms_at(rows, direct.indices))

    def sum(self, axis: int) -> Array:
        return np.ones(len(self)) @ self if axis == 0 else self @ np.ones(self.shape[1])

    def mean(self, axis: int) -> Array:
        return self.sum(axis) / self.shape[axis]

    def __getitem__(self, rows: slice | Array) -> Factored:
        if isinstance(rows, np.ndarray) and rows.dtype != bool:
            return Factored.of(one_hot(rows, len(self))) @ self  # a row may be taken many times
        direct = None if self.direct is None else self.direct[rows]
        count = rows.sum() if isinstance(rows, np.ndarray) else len(range(len(self))[rows])
        terms = [(left[rows], right) for left, right in self.terms]
        return Factored((int(count), self.shape[1]), direct, terms)

    def __mul__(self, factor: Array | float) -> Factored:
        """By a number, by one for each column, or by a column with one for each row."""
        factor, direct = np.asarray(factor, float), self.direct
        if factor.ndim == 2 and factor.shape[1] == 1:
            terms = [(_by_rows(left, factor[:, 0]), right) for left, right in self.terms]
            direct = None if direct is None else _by_rows(direct, factor[:, 0])
        else:
            factor = np.broadcast_to(factor, self.shape[1:])
            terms = [(left, _by_columns(right, factor)) for left, right in self.terms]
            direct = None if direct is None else _by_columns(direct, factor)
        return Factored(self.shape, direct, terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Array | float) -> Factored:
        return self * (1 / np.asarray(divisor, float))

    def __neg__(self) -> Factored:
        return self * -1.0

    def __add__(self, other: Factored | Array | float) -> Any:
        """Another such matrix, or a row that is added to each. A whole array gives an array."""
        if not isinstance(other, Factored):
            if np.ndim(other) == 2:
                return self.toarray() + other
            if not np.any(other):
                return self
            row = np.broadcast_to(other, (1, self.shape[1]))
            other = Factored.product(np.ones((len(self), 1)), row)
        return _gathered(self.shape, [self.direct, other.direct], self.terms + other.terms)

    __radd__ = __add__

    def __sub__(self, other: Factored | Array | float) -> Any:
        return self + -other

    def __rsub__(self, other: Array | float) -> Any:
        return -self + other

    def __matmul__(self, other: Factored | Part) -> Any:
        """With an array, an array."""
        if isinstance(other, np.ndarray):
            parts = [left @ (right @ other) for left, right in self.terms]
            parts += [] if self.direct is None else [self.direct @ other]
            return sum(parts[1:], parts[0]) if parts else self._direct @ other
        return self._product(Factored.of(other), multiplied_out=False)

    def __rmatmul__(self, other: Array) -> Array:
        parts = [(other @ left) @ right for left, right in self.terms]
        parts += [] if self.direct is None else [other @ self.direct]
        return sum(parts[1:], parts[0]) if parts else other @ self._direct

    def gram(self, weights: Array | None = None) -> Factored:
        """X'WX. No factor of it has a line for each row."""
        return self.T._product(self if weights is None else self * weights[:, None], True)

    def _product(self, other: Factored, multiplied_out: bool) -> Factored:
        directs, terms = [], []
        if self.direct is not None:
            terms += [(_times(self.direct, left), right) for left, right in other.terms]
        if other.direct is not None:
            terms += [(left, _times(right, other.direct)) for left, right in self.terms]
        for left, inner in self.terms:
            for other_inner, right in other.terms:
                middle = _times(inner, other_inner)
                thin = middle.shape[0] <= middle.shape[1]
                terms.append(
                    (left, _times(middle, right)) if thin else (_times(left, middle), right)
                )
        if self.direct is not None and other.direct is not None:
            if multiplied_out:
                directs.append(sparse.csr_array(_times(self.direct, other.direct)))
            else:
                terms.append((self.direct, other.direct))
        parted = [_parted(left, right) for left, right in terms]
        directs += [direct for direct, _ in parted]
        rest = [term for _, term in parted if term is not None]
        return _gathered((len(self), other.shape[1]), directs, rest)

    def inverse(self) -> Factored:
        """By Woodbury's identity. The sparse part must be diagonal."""
        diagonal = self._direct.diagonal()
        if not diagonal.all():
            raise np.linalg.LinAlgError("Singular matrix")
        base = Factored.diagonal_of(1 / diagonal)
        if not self.terms:
            return base
        left, right = self.thin_factors()
        left, scaled = left / diagonal[:, None], right / diagonal
        core = np.eye(len(right)) + right @ left
        return base - Factored.product(left, np.linalg.solve(core, scaled))

    def thin_factors(self) -> tuple[Array, Array]:
        """All terms as one dense product."""
        lefts = [np.empty((len(self), 0)), *(_dense(left) for left, _ in self.terms)]
        rights = [np.empty((0, self.shape[1])), *(_dense(right) for _, right in self.terms)]
        return np.hstack(lefts), np.vstack(rights)


def stacked(parts: Sequence[Factored]) -> Factored:
    """One above the other."""
    if len(parts) == 1:
        return parts[0]
    size, start, terms = sum(map(len, parts)), 0, []
    for part in parts:
        place = _transposed(one_hot(np.arange(start, start + len(part)), size))
        terms += [(place @ left, right) for left, right in part.terms]
        start += len(part)
    direct = sparse.csr_array(sparse.vstack([part._direct for part in parts], format="csr"))
    return _gathered((size, parts[0].shape[1]), [direct], terms)


def _gathered(shape: tuple[int, int], directs: list[Part | None], terms: list[Term]) -> Factored:
    """With one sparse part, and one term for each kind of factors."""
    kinds = defaultdict(list)
    for left, right in terms:
        kinds[sparse.issparse(left), sparse.issparse(right)].append((left, right))
    joined = [
        (_joined([left for left, _ in each], 1), _joined([right for _, right in each], 0))
        for each in kinds.values()
    ]
    given = [direct for direct in directs if direct is not None]
    return Factored(shape, sum(given[1:], given[0]) if given else None, joined)


def _joined(parts: list[Part], axis: int) -> Part:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts, axis)
    return sparse.csr_array((sparse.hstack if axis else sparse.vstack)(parts, format="csr"))


def _parted(left: Part, right: Part) -> tuple[Part | None, Term | None]:
    """The part of a product that is no larger when multiplied out, and the rest as factors."""
    if not (sparse.issparse(left) and sparse.issparse(right)):
        return None, (left, right)
    above, beside = np.bincount(left.indices, minlength=left.shape[1]), np.diff(right.indptr)
    large = above * beside.astype(float) > 4 * (above + beside)
    if not large.any():
        return left @ right, None
    return left[:, ~large] @ right[~large], (left[:, large], right[large])


def _times(left: Part, right: Part) -> Part:
    if sparse.issparse(left) and sparse.issparse(right) and min(map(_fill, (left, right))) > 0.1:
        return sparse.csr_array(left.toarray() @ right.toarray())  # BLAS is far quicker
    return left @ right


def _fill(part: sparse.csr_array) -> float:
    return part.nnz / max(part.shape[0] * part.shape[1], 1)


def _dense(part: Part) -> Array:
    return part if isinstance(part, np.ndarray) else part.toarray()


def _transposed(part: Part) -> Part:
    return part.T if isinstance(part, np.ndarray) else part.T.tocsr()


def _with_data(part: sparse.csr_array, data: Array) -> sparse.csr_array:
    return sparse.csr_array((data, part.indices, part.indptr), shape=part.shape)


def _by_rows(part: Part, factors: Array) -> Part:
    if isinstance(part, np.ndarray):
        return part * factors[:, None]
    return _with_data(part, part.data * np.repeat(factors, np.diff(part.indptr)))


def _by_columns(part: Part, factors: Array) -> Part:
    if isinstance(part, np.ndarray):
        return part * factors
    return _with_data(part, part.data * factors[part.indices])
