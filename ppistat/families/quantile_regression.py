"""Quantile regression with a smoothed check loss: U = x (q - Φ((x'θ - y)/h)), for each level q."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from ..core.blocks import Array, Block
from ..core.linalg import dense, gram, least_squares, row_kron
from ..core.solver import Jacobian
from .base import NO_MATRIX, Family, Parameter
from .links import Identity, Link

#: h, in standard errors of a quantile of the labels: with few of the rows labeled, and with all.
_SMOOTHING, _LEAST_SMOOTHING = 0.7, 0.06
_WINDOW = 0.6  # the density's kernel, as a share of Hall and Sheather's window
_FEWEST_BEYOND = 15


@dataclass(frozen=True)
class QuantileRegression(Family):
    """h shrinks as fast as the standard error does, so its bias, of order h², is far smaller.

    So narrow a kernel holds too few rows to give a density. The expected information takes a wide
    one, as in Powell's sandwich, and every covariance uses that.
    """

    levels: tuple[float, ...] = (0.5,)
    #: For each level: h, and the bandwidth of the density.
    narrow: tuple[float, ...] = ()
    wide: tuple[float, ...] = ()
    #: For each level: the step by which tied labels make the fit jump, or 0.
    steps: tuple[float, ...] = ()
    #: The number of labels, and a size that no fitted value of a true root comes near.
    labels: int = 0
    limit: float = np.inf

    has_fitted_values = rotatable = True
    canonical = takes_means = False
    bread_kind = "expected"

    @property
    def title(self) -> str:
        return "Quantile regression" + f" ({self.levels[0]:g})" * (len(self.levels) == 1)

    @property
    def remark(self) -> str:
        narrow, wide = (", ".join(f"{h:.3g}" for h in each) for each in (self.narrow, self.wide))
        return (
            f"The check loss was smoothed by a normal kernel of bandwidth {narrow}. The density in "
            f"the standard errors has the bandwidth {wide}."
        )

    @property
    def caution(self) -> str:
        if thin := [q for q in self.levels if self.labels * min(q, 1 - q) < _FEWEST_BEYOND - 1e-9]:
            return (
                f"Fewer than {_FEWEST_BEYOND} of the {self.labels:,} labels lie beyond the "
                f"quantile {thin[0]:g}, so its intervals are likely too short. Label more rows, or "
                "take a level nearer to 0.5."
            )
        return (
            f"The labels are tied, so the quantiles move in jumps of {max(self.steps):.3g}, and "
            "the intervals were widened to allow for one. For ratings, ppi_glm with "
            "family='ordinal' says more."
        ) * any(self.steps)

    def fitted_names(self, classes: Sequence[Hashable]) -> list[str]:
        return [f"q{q:.10g}" for q in self.levels]

    def parameters(self, columns: list[str], classes: Sequence[Hashable]) -> list[Parameter]:
        prefixes = [f"{name}:" for name in self.fitted_names(())] if self.levels[1:] else [""]
        return [Parameter(q + name, at) for q in prefixes for at, name in enumerate(columns)]

    def bind(self, block: Block, size: float) -> QuantileRegression:
        basis, endog, n = np.linalg.qr(block.exog)[0], block.endog[:, 0], len(block)
        smoothing = max(_SMOOTHING * np.sqrt(max(1 - n / size, 0.0)), _LEAST_SMOOTHING)
        narrow, wide = [], []
        for q in self.levels:
            residuals = endog - basis @ _minimize(basis, endog, np.ones(n), q, None)
            reach = _hall_sheather(q, n)
            window = max(
                np.ptp(np.quantile(residuals, [q - reach, q + reach])),
                _least(residuals, endog) * reach,
            )
            narrow.append(smoothing * window / (2 * reach) * np.sqrt(q * (1 - q) / n))
            wide.append(_WINDOW * window)
        return replace(
            self,
            narrow=tuple(narrow),
            wide=tuple(wide),
            steps=tuple(_jump(basis, endog, q) for q in self.levels),
            labels=n,
            limit=1e6 * (np.abs(endog).max() or 1.0),
        )

    def coarseness(self, block: Block) -> Array | None:
        """An error whose 95% interval just passes a step, in as many cells as there are columns."""
        if not any(self.steps):
            return None
        rows, columns = block.exog.shape
        cells = np.linalg.inv(block.exog.T @ block.exog) * rows / columns
        return np.kron(np.diag(np.square(self.steps) * 0.55**2), cells)

    def stepped(self, block: Block) -> Block:
        """An error counts where it takes a row across the fit, so it is as large as the kernel."""
        sides = (-1.0) ** np.arange(len(block))[:, None]
        return block.with_endog(block.endog + max(self.wide) * sides)

    def mean(self, params: Array, block: Block) -> Array:
        return block.exog @ params.reshape(len(self.levels), -1).T

    linear_predictor = mean

    def _signs(self, gaps: Array) -> Array:
        return np.array(self.levels) - special.ndtr(gaps / self.narrow)

    def scores(self, params: Array, block: Block) -> Array:
        return dense(row_kron(self._signs(self.mean(params, block) - block.endog), block.exog))

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        weights = np.ones(len(block)) if weights is None else weights
        fitted = self.mean(params, block)
        gaps = fitted - block.endog
        value = ((self._signs(gaps).T * weights) @ block.exog).ravel()
        # Far out the equation is flat, which would pass for a root.
        value = value * (np.nan if np.abs(fitted[:20]).max(initial=0) > self.limit else 1.0)
        if not kind:
            return value, NO_MATRIX
        densities = _kernel(gaps, np.array(self.narrow if kind == "observed" else self.wide))
        return value, block_diag(*(dense(gram(block.exog, weights * d)) for d in densities.T))

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        levels, endog = zip(self.levels, self.narrow, strict=True), block.endog[:, 0]
        yield np.concatenate([_minimize(block.exog, endog, weights, q, h) for q, h in levels])

    def scale(self, params: Array, block: Block) -> Array:
        """The equation bends within h, whatever the size of the parameters."""
        columns = np.sqrt(np.square(block.exog).mean(axis=0))
        sizes = np.maximum(self.narrow, 1e-5 * np.abs(self.mean(params, block)).max(axis=0))
        return np.outer(sizes, 1 / columns).ravel()

    def most_df(self, params: Array, block: Block) -> Array:
        """A density from m rows is as noisy as a standard deviation from m/2."""
        kernels = _kernel(self.mean(params, block) - block.endog, np.array(self.wide))
        noise = kernels.var(axis=0) / kernels.mean(axis=0) ** 2 / len(block)
        return np.repeat(0.5 / noise.clip(1e-12), block.exog.shape[1])

    def slopes(self, params: Array, block: Block) -> Array:
        return np.tile(params.reshape(len(self.levels), -1), (len(block), 1, 1))

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        gradient = np.einsum("kl,nq->nklq", np.eye(len(self.levels)), block.exog)
        return Identity(), self.mean(params, block).ravel(), gradient.reshape(-1, len(params))


def _kernel(gaps: Array, bandwidth: Array | float) -> Array:
    # The cap keeps exp from its slow road through numbers that underflow.
    return np.exp(-np.minimum(np.square(gaps / bandwidth) / 2, 60)) / (
        np.sqrt(2 * np.pi) * bandwidth
    )


def _hall_sheather(q: float, n: int) -> float:
    """How far to each side of q the quantiles lie whose distance shows the density."""
    z = special.ndtri(q)
    reach = (1.5 * 1.96**2 * _kernel(z, 1.0) ** 2 / (2 * z * z + 1) / n) ** (1 / 3)
    return min(float(reach), 0.9 * min(q, 1 - q))


def _jump(basis: Array, endog: Array, q: float) -> float:
    """The labels' step, if the fit lies on their grid and sampling error could move it a step."""
    values, n = np.unique(endog), len(endog)
    if not 1 < len(values) < n / 2:
        return 0.0
    step = float(np.diff(values).min())
    if step < 0.5 * endog.std() / np.sqrt(n):
        return 0.0

    def fit(level: float) -> Array:
        return basis @ _minimize(basis, endog, np.ones(n), level, step / 50)

    own = fit(q)
    if np.cos(2 * np.pi * (endog - own) / step).mean() < min(3 / np.sqrt(n), 0.3) + 0.1:
        return 0.0
    reach = 3 * np.sqrt(q * (1 - q) * np.square(basis).sum(axis=1).max())
    levels = np.clip([q - reach, q + reach], q / 10, 1 - (1 - q) / 10)
    return step * any(np.abs(fit(level) - own).max() > step / 2 for level in levels)


def _least(residuals: Array, endog: Array) -> float:
    """A spread that outliers cannot stretch, and that ties or a perfect fit cannot make zero."""
    spread, size = (
        np.minimum(each, np.quantile(each, 0.9) or np.inf).mean()
        for each in (np.abs(residuals), np.abs(endog))
    )
    return max(spread, 1e-8 * size, 1e-100)


def _minimize(exog: Array, endog: Array, weights: Array, q: float, h: float | None) -> Array:
    """The labels' own fit. The bandwidth is narrowed in steps, so that Newton's method can follow.

    Without `h` it stops at a rough one.
    """
    params = least_squares(exog, endog, weights)
    width, rough = _least(endog - exog @ params, endog), h is None
    ridge = 1e-9 * gram(exog, weights)

    def loss(params: Array) -> float:
        gaps = exog @ params - endog
        return weights @ (gaps * (special.ndtr(gaps / width) - q) + width**2 * _kernel(gaps, width))

    while True:
        # An outlier pulls the first fits far off, so a rough h follows the residuals down.
        if rough or h is None:
            h = _least(endog - exog @ params, endog) * len(endog) ** -0.4
        width = max(width, h)
        for _ in range(100):
            gaps = exog @ params - endog
            value = (weights * (q - special.ndtr(gaps / width))) @ exog
            step = np.linalg.solve(
                gram(exog, weights * _kernel(gaps, width)) + ridge / width, value
            )
            before = loss(params)
            while loss(params + step) > before and np.abs(exog @ step).max() > 1e-7 * width:
                step = step / 4
            params = params + step
            if np.abs(exog @ step).max() < (0.05 if width > h else 1e-6) * width:
                break
        if width == h:
            return params
        width /= 3
