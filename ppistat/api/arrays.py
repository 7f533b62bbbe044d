"""`PPI`: a model of arrays."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..errors import PPIError, known_keywords
from ..families.resolve import as_family
from ..prepare.arrays import read_arrays
from .model import Model
from .types import FamilyLike


class PPI(Model):
    """Prediction-powered inference on arrays. As in statsmodels, no constant is added to `exog`.

    Args:
        endog: The n labels.
        exog: Their covariates, shape (n, p). None, with `exog_unlabeled` None, is the mean.
        pred: Their predictions. For classes, values or one column of probabilities for each.
        exog_unlabeled: The covariates of the other rows.
        pred_unlabeled: Their predictions.
        family: As for `ppi_glm`.

    For `cov_type="cluster"`, give `cov_kwds={"groups": (labeled_groups, unlabeled_groups)}`.

    Examples:
        >>> from ppistat import PPI
        >>> PPI([1, 2, 4], None, [1, 2, 3], None, [3, 3, 4]).fit().params.tolist()
        [3.0]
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
