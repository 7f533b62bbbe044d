"""What the rest of the package asks of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block, Matrix
from ..core.linalg import row_kron
from ..core.solver import Jacobian
from ..errors import PPIError
from .links import Link

NO_MATRIX = np.zeros(())  # stands in for an information matrix that was not asked for


#: What a family makes of an outcome with more than two classes.
Classes = Literal["refuse", "shares", "multinomial", "ordered"]


class Parameter(NamedTuple):
    name: str
    #: The model column that it multiplies, if any.
    column: int | None


class Family(ABC):
    """An estimating function U(θ; x, y). It knows nothing of predictions or sampling.

    The attributes say what it needs and supports. The rest of the package asks only these.
    """

    #: U is linear in θ, so one Newton step finds the root.
    linear = False
    #: The root maximizes a (quasi-)likelihood.
    concave = True
    #: Observed and expected information are the same.
    canonical = True
    #: θ is a total over the N rows. U leaves out the term -θ, which enters the equation once.
    is_total = False
    #: The small-sample correction may add errors that no label showed.
    allows_for_unseen = True
    #: The levels of a quantile, whose U is a step function. Empty if U is smooth.
    q: tuple[float, ...] = ()
    #: U = (y - μ) ⊗ a, where neither `mean` μ nor `loadings` a depends on y.
    has_residuals = False
    #: It has `linear_predictor`, `fitted`, `slopes` and `linearized`, for predictions and margins.
    has_fitted_values = False
    #: The model's columns are covariates. Otherwise they mark domains, and cost no df.
    is_regression = True
    #: U sees the columns only through x'θ, so they may be moved to another basis.
    rotatable = False
    #: Predictions should lie between 0 and 1.
    expects_probabilities = False
    takes_offset = False
    #: It runs the user's code.
    is_custom = False
    #: A prediction stands for the outcome's mean, so chances of classes will do. Else it is a
    #: value.
    takes_means = True
    #: The first model column must be a constant, whatever the formula says.
    needs_constant = False
    #: The information that every covariance takes, if the observed one is too rough.
    bread_kind: Jacobian = None
    #: How many factors of fixed effects it can absorb without bias, however few labels a level has.
    absorbs: float = 0
    classes: Classes = "refuse"
    link: str | Link | None = None

    def score(
        self, params: ArrayLike, exog: ArrayLike, endog: ArrayLike, offset: ArrayLike | None = None
    ) -> Array:
        """Compute each row's score, which is its term in the equation that the estimate solves.

        In an ordinary regression, the estimate is the value of `params` at which the scores sum to
        zero. For least squares, a row's score is its covariates times its residual.

        Args:
            params: The values of the parameters.
            exog: The covariates, with one row for each observation. No constant is added. For
                `Ordinal`, the first column must be a constant.
            endog: The outcome of each row. For `Multinomial` and `Ordinal`, give a column of zeros
                and ones for each class but the first.
            offset: Values to add to each row's linear predictor. `Multinomial` and `Custom` take
                none.

        Returns:
            An array with a row for each row of `exog` and a column for each parameter.

        Examples:
            >>> from ppistat import families
            >>> families.Gaussian().score([0, 1], exog=[[1, 2], [1, 3]], endog=[3, 1]).tolist()
            [[1.0, 2.0], [-2.0, -6.0]]
        """
        return self.scores(np.asarray(params, float), self._block(exog, endog, offset))

    def jacobian(
        self, params: ArrayLike, exog: ArrayLike, endog: ArrayLike, offset: ArrayLike | None = None
    ) -> Array:
        """Compute the derivative of the rows' summed score with respect to the parameters.

        Args:
            params: The values of the parameters.
            exog: The covariates, with one row for each observation, as for `score`.
            endog: The outcome of each row, as for `score`.
            offset: Values to add to each row's linear predictor, as for `score`.

        Returns:
            A square array, with a row for each column of the score and a column for each parameter.

        Examples:
            >>> from ppistat import families
            >>> families.Gaussian().jacobian([0, 1], exog=[[1, 2], [1, 3]], endog=[3, 1]).tolist()
            [[-2.0, -5.0], [-5.0, -13.0]]
        """
        block = self._block(exog, endog, offset)
        return -self.sums(np.asarray(params, float), block, None, "observed")[1]

    def _block(self, exog: ArrayLike, endog: ArrayLike, offset: ArrayLike | None) -> Block:
        if offset is not None and not self.takes_offset:
            raise PPIError(f"offset= does not go with the {self.title} family. Leave it out.")
        return _as_block(exog, endog, offset)

    @property
    def title(self) -> str:
        return type(self).__name__

    @abstractmethod
    def scores(self, params: Array, block: Block) -> Matrix:
        """U, shape (n, p)."""

    @abstractmethod
    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        """Σ w U and -Σ w ∂U/∂θ. The first is not finite where `params` is out of bounds."""

    @abstractmethod
    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        """Starting values, best first."""

    def parameters(self, columns: list[str], classes: Sequence[Hashable]) -> list[Parameter]:
        """Those of a regression on these columns, for an outcome with these classes."""
        return [Parameter(name, at) for at, name in enumerate(columns)]

    @property
    def remark(self) -> str:
        """What the summary should say of how it was set up for these labels."""
        return ""

    @property
    def caution(self) -> str:
        """Likewise, what deserves a warning."""
        return ""

    def coarseness(self, block: Block) -> Array | None:
        """A covariance that the sandwich lacks, where the estimate moves in jumps."""
        return None

    def most_df(self, params: Array, block: Block) -> Array | float:
        """The degrees of freedom that the information itself leaves each parameter."""
        return np.inf

    def stepped(self, block: Block) -> Block | None:
        """Without residuals: the rows with the least error in each outcome, if there is a least."""
        return None

    def bind(self, block: Block, size: float) -> Family:
        """This family, made ready for the labeled rows of a population of this size."""
        return self

    def estimates_shares(self, block: Block) -> bool:
        """Whether, with these labels, each parameter lies between 0 and 1."""
        return False

    def invalid(self, endog: Array) -> tuple[Array, str]:
        """Which outcomes are out of range, and the range in words."""
        return np.zeros(len(endog), bool), "any number"

    def scale(self, params: Array, block: Block) -> Array:
        """A large change in each parameter: one that alone would double the linear predictor."""
        eta = block.exog @ params.reshape(-1, block.exog.shape[1]).T
        size = self._eta_unit(block) + np.sqrt((eta * eta).mean(axis=0))
        columns = np.sqrt(np.einsum("ij,ij->j", block.exog, block.exog) / len(block))
        return np.outer(size, 1 / columns).ravel()

    def _eta_unit(self, block: Block) -> float:
        return 1.0

    def variances(self, params: Array, block: Block) -> Array:
        """Each row's variance V(μ), up to a factor."""
        return np.ones(len(block))

    def working_weights(self, params: Array, block: Block) -> Array:
        """The row weights of the least squares problem whose hat matrix gives the leverages."""
        return np.ones(len(block))

    # What `has_residuals` promises.

    def mean(self, params: Array, block: Block) -> Array:
        """μ, shape (n, c)."""
        raise NotImplementedError

    def loadings(self, params: Array, block: Block) -> Matrix:
        """a, shape (n, q)."""
        return block.exog

    # What `has_fitted_values` promises, with k = 1 or a column for every class.

    def linear_predictor(self, params: Array, block: Block) -> Array:
        """η, shape (n, k)."""
        raise NotImplementedError

    def fitted(self, params: Array, block: Block) -> Array:
        """The fitted means, shape (n, k)."""
        return self.mean(params, block)

    def fitted_names(self, classes: Sequence[Hashable]) -> Sequence[Hashable]:
        """What each of several fitted values is of."""
        return classes

    def slopes(self, params: Array, block: Block) -> Array:
        """Their derivatives in x, shape (n, k, q)."""
        raise NotImplementedError

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        """A scale for intervals, the n k fitted means on it, and their gradient in θ."""
        raise NotImplementedError


class ResidualFamily(Family):
    """A family whose scores follow from its `mean` and `loadings`."""

    has_residuals = rotatable = True

    def scores(self, params: Array, block: Block) -> Matrix:
        return row_kron(block.endog - self.mean(params, block), self.loadings(params, block))


def _as_block(exog: ArrayLike, endog: ArrayLike, offset: ArrayLike | None) -> Block:
    endog = np.asarray(endog, float)
    return Block(
        np.asarray(exog, float).reshape(len(endog), -1),
        endog.reshape(len(endog), -1),
        None if offset is None else np.asarray(offset, float),
    )
