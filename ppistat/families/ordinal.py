"""Ordered classes: P(y ≤ k) = F(c_k - x'β). U is the score of its likelihood, linear in y."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from ..core.blocks import Array, Block
from ..core.linalg import gram
from ..core.solver import Jacobian
from ..errors import PPIError, check_option
from .base import NO_MATRIX, Family, Parameter
from .links import Link, Logit, as_link, link_name


@dataclass(frozen=True)
class Ordinal(Family):
    """The family for an outcome with ordered classes, such as a rating from 1 to 5.

    The probability of class k or a lower one is `F(cut_k - x @ slopes)`, so a positive slope means
    higher classes. The signs and the cut points are those of `polr` in R. The slopes come first
    among the parameters. The cut points, with names such as `1|2`, follow and take the place of the
    intercept. If the classes are words, give their order with an ordered Categorical.

    Args:
        link: The distribution function `F`. `"logit"` gives the proportional odds model, and
            `"probit"` the ordered probit.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> liking = rows["x"] + rng.logistic(size=1000)
        >>> rows["y"] = 1 + np.digitize(liking, [-1, 1])
        >>> rows["yhat"] = 1 + np.digitize(liking + rng.normal(0, 0.5, 1000), [-1, 1])
        >>> model = ppi_glm("y ~ x", rows[:200], rows[200:], "yhat", family=families.Ordinal())
        >>> model.fit("auto").params.round(1).to_dict()
        {'x': 1.1, '1|2': -0.9, '2|3': 1.1}
    """

    link: str | Link = "logit"

    has_fitted_values = takes_offset = needs_constant = True
    canonical = False
    classes = "ordered"

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", as_link(self.link))
        check_option("link", link_name(self.link), ("logit", "probit"))

    @property
    def title(self) -> str:
        return f"Ordinal ({link_name(self.link)})"

    def parameters(self, columns: list[str], classes: Sequence[Hashable]) -> list[Parameter]:
        """The cut points take the constant's place."""
        names = [f"{each:g}" if isinstance(each, float) else each for each in classes]
        cuts = [Parameter(f"{low}|{high}", None) for low, high in pairwise(names)]
        return super().parameters(columns, classes)[1:] + cuts

    def bind(self, block: Block, size: float) -> Ordinal:
        if np.ptp(block.exog[:, 0]):
            raise PPIError("For the ordinal family, the first column of exog must be a constant.")
        return self

    def linear_predictor(self, params: Array, block: Block) -> Array:
        eta = block.exog[:, 1:] @ params[: block.exog.shape[1] - 1]
        return (eta if block.offset is None else eta + block.offset)[:, None]

    def _curve(self, params: Array, block: Block) -> tuple[Array, Array, Array]:
        """The classes' chances, and F' and F'' at each cut. Rows run along the last axis."""
        z = params[block.exog.shape[1] - 1 :, None] - self.linear_predictor(params, block).T
        if link_name(self.link) == "logit":
            tail = special.expit(-np.abs(z))
            density = tail * (1 - tail)
            bend = -density * np.copysign(1 - 2 * tail, z)
        else:
            tail, density = special.ndtr(-np.abs(z)), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            bend = -z * density
        # F is a step less a signed tail. Their differences apart keep small chances exact.
        steps = np.diff(z >= 0, axis=0, prepend=False, append=True)
        tails = np.diff(np.where(z >= 0, tail, -tail), axis=0, prepend=0.0, append=0.0)
        ordered = (np.diff(z[:, :1], axis=0) > 0).all()
        return np.maximum(steps - tails, 1e-150 if ordered else np.nan), density, bend

    def fitted(self, params: Array, block: Block) -> Array:
        return self._curve(params, block)[0].T

    def scores(self, params: Array, block: Block) -> Array:
        chances, density, _ = self._curve(params, block)
        on_cuts = -density * np.diff(_all_classes(block) / chances, axis=0)
        return np.vstack([-on_cuts.sum(axis=0) * block.exog[:, 1:].T, on_cuts]).T

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        (chances, density, bend), exog = self._curve(params, block), block.exog[:, 1:]
        weights = np.ones(len(block)) if weights is None else weights
        ratios = _all_classes(block) / chances * weights
        gaps = -np.diff(ratios, axis=0)
        on_cuts = density * gaps
        value = np.append(-on_cuts.sum(axis=0) @ exog, on_cuts.sum(axis=1))
        if not kind:
            return value, NO_MATRIX
        # Minus the Hessian in z = c - η is tridiagonal: `own` on the diagonal, -`shared` beside it.
        squares = (ratios if kind == "observed" else weights) / chances
        own = density**2 * (squares[:-1] + squares[1:]) - (kind == "observed") * bend * gaps
        shared = density[:-1] * density[1:] * squares[1:-1]
        by_cut = own - np.pad(shared, ((1, 0), (0, 0))) - np.pad(shared, ((0, 1), (0, 0)))
        beside, cross = np.diag(shared.sum(axis=1), 1), -by_cut @ exog
        cuts = np.diag(own.sum(axis=1)) - beside - beside.T
        return value, np.block([[gram(exog, by_cut.sum(axis=0)), cross.T], [cross, cuts]])

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        below = np.cumsum(_all_classes(block) @ weights)[:-1] / weights.sum()
        shift = 0.0 if block.offset is None else block.offset.mean()
        yield np.append(np.zeros(block.exog.shape[1] - 1), as_link(self.link)(below) + shift)

    def scale(self, params: Array, block: Block) -> Array:
        size = 1 + np.sqrt(np.square(self.linear_predictor(params, block)).mean())
        columns = np.sqrt(np.square(block.exog[:, 1:]).mean(axis=0))
        return size / np.append(columns, np.ones(len(params) - len(columns)))

    def stepped(self, block: Block) -> Block:
        """Each row one class higher or lower, in turn; and from the ends, inward."""
        classes, count = _all_classes(block).argmax(axis=0), block.endog.shape[1] + 1
        moved = classes + (-1) ** np.arange(len(block))
        moved = np.where((moved < 0) | (moved == count), 2 * classes - moved, moved)
        return replace(block, endog=np.eye(count)[moved, 1:])

    def _changes(self, params: Array, block: Block) -> Array:
        """The derivative of each class's chance in each cut point. Shape (n, k, k - 1)."""
        density = self._curve(params, block)[1].T
        count = density.shape[1]
        return density[:, None, :] * (np.eye(count + 1, count) - np.eye(count + 1, count, -1))

    def slopes(self, params: Array, block: Block) -> Array:
        coefs = np.append(0.0, params[: block.exog.shape[1] - 1])
        return -self._changes(params, block).sum(axis=2)[:, :, None] * coefs

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        chances, on_cuts = (
            self.fitted(params, block).clip(1e-15, 1 - 1e-15),
            self._changes(params, block),
        )
        on_slopes = -on_cuts.sum(axis=2)[:, :, None] * block.exog[:, None, 1:]
        gradient = np.concatenate([on_slopes, on_cuts], axis=2).reshape(chances.size, -1)
        return (
            Logit(),
            Logit()(chances.ravel()),
            gradient / (chances * (1 - chances)).reshape(-1, 1),
        )


def _all_classes(block: Block) -> Array:
    """The outcome with its first class too. Shape (k, n)."""
    return np.vstack([1 - block.endog.sum(axis=1), block.endog.T])
