"""`PPI`: a model of arrays."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..errors import PPIError, known_keywords
from ..families.resolve import as_family
from ..prepare.arrays import read_arrays
from .model import Model
from .types import FamilyLike


class PPI(Model):
    """A regression or a mean from arrays. Call its `fit` method to get the results.

    Use it if your data are arrays and not tables. As in statsmodels, `endog` is the outcome, `exog`
    holds the covariates, and no constant is added to them. The labeled rows must be a simple random
    sample of all rows.

    To fit with `cov_type="cluster"`, give the groups of both sets of rows, as in
    `cov_kwds={"groups": (labeled_groups, unlabeled_groups)}`.

    Args:
        endog: The true outcomes of the labeled rows.
        exog: The covariates of the labeled rows, with one row for each label. To estimate a mean,
            leave out both this and `exog_unlabeled`.
        pred: The predictions for the labeled rows. They must be given. If the outcome has classes,
            they are classes too, or one column of probabilities for each class.
        exog_unlabeled: The covariates of the unlabeled rows, in the same columns as `exog`.
        pred_unlabeled: The predictions for the unlabeled rows. They must be given.
        family: The kind of outcome: a name such as `"binomial"` or `"poisson"`, a statsmodels
            family, or one of `ppistat.families`. The default is least squares.

    Examples:
        >>> import numpy as np
        >>> from ppistat import PPI
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> y, exog = 1 + 2 * x + noise, np.column_stack([np.ones(1000), x])
        >>> yhat = y + 0.5 * error
        >>> model = PPI(y[:100], exog[:100], yhat[:100], exog[100:], yhat[100:])
        >>> model.fit("auto").params.round(2).tolist()
        [0.99, 2.02]
    """

    @known_keywords
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        pred: ArrayLike | None = None,
        exog_unlabeled: ArrayLike | None = None,
        pred_unlabeled: ArrayLike | None = None,
        family: FamilyLike = "gaussian",
    ) -> None:
        if pred is None or pred_unlabeled is None or (exog is None) != (exog_unlabeled is None):
            raise PPIError(
                "PPI needs pred and pred_unlabeled; and both exog and exog_unlabeled, or neither."
            )
        super().__init__(
            read_arrays(endog, exog, pred, exog_unlabeled, pred_unlabeled, as_family(family))
        )
