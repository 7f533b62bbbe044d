\name{ppi_glm}
\alias{ppi_glm}
\title{Prediction-powered regression}
\description{
A generalized linear model with valid intervals and tests, from a few true labels and many predictions.
}
\usage{
ppi_glm(formula, labeled = NULL, unlabeled = NULL, predictor = NULL,
        family = gaussian(),
        data = NULL, population = NULL, design = NULL, missing = "drop",
        survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
        missing_predictions = "raise")
}
\arguments{
  \item{formula}{A model formula, as for \code{glm}.}
  \item{labeled}{The rows with a true outcome, or a list of sheets from \code{\link{ppi_sample}}.}
  \item{unlabeled}{The other rows.}
  \item{predictor}{A column's name, a one-sided formula, a function of the rows or a fitted model; or several in a list.
    Names in the list say which variable each predicts, as in \code{list(y = "yhat", x = "xhat")}.
    Or a learner from \code{\link{ppi_crossfit}}.}
  \item{family}{A family object, or \code{"multinomial"}.}
  \item{data}{In place of \code{labeled} and \code{unlabeled}: one table, in which unlabeled rows lack the outcome.}
  \item{population}{In place of \code{unlabeled}: all rows, the labeled ones included. For means, totals and ratios,
    \code{\link{ppi_totals}} will do.}
  \item{design}{In place of \code{labeled}: how the labels were drawn, as a design of the survey package, which may have replicate or calibrated weights. A
    \code{survey::twophase} object gives both phases and all rows.}
  \item{missing}{\code{"drop"} drops rows with a missing covariate, with a warning; \code{"raise"} refuses them.}
  \item{survey}{How all rows were drawn from a larger population, as a design of the survey package. Its rows serve as
    \code{data}, or as \code{population} beside \code{labeled} or \code{design}. Or a \code{twophase} object.}
  \item{...}{How to fit. \code{method} is \code{"ppi"} (the default), \code{"auto"}, \code{"classical"}, \code{"ppi++"},
    \code{"calibrated"} or \code{"label-shift"}. The others are \code{lam}, \code{cov_type}, \code{cov_kwds}, \code{pool} and
    \code{target}, as in Python. \code{cov_type = "cluster", cov_kwds = list(groups = ~a + b)} clusters in two ways.}
  \item{subset}{A condition on columns that all rows have. With a design it is a domain of that design.}
  \item{na.rm}{In place of \code{missing}: \code{TRUE} drops incomplete rows without a warning, and \code{FALSE} refuses them.}
  \item{on}{Id columns, by which \code{labeled} takes its other columns from \code{population}. Several rows with one id are
    raters, and make one label.}
  \item{missing_predictions}{\code{"raise"} refuses rows on which the predictor failed. \code{"fill"} gives them all one value,
    which keeps the interval valid.}
}
\details{
Terms, \code{by} and \code{subset} are evaluated on all rows together, so \code{cut(x, 3)} has one set of breaks.

A prediction stands in for the outcome inside the formula: with \code{log(y)} on the left, predict \code{y}.
A model that was fitted to \code{log(y)} is used as it is. With \code{I(y > 5)}, predict \code{y} or the chance that
it is over 5.
}
\value{
An object of class \code{"ppistat"}: see \code{\link{ppistat-methods}}.
}
\seealso{\code{\link{ppi_mean}}, \code{\link{ppi_pairwise}}}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(x = rnorm(1000), g = sample(c("a", "b", "c"), 1000, TRUE))
rows$yhat <- 5 + rows$x + (rows$g == "a") + rnorm(1000)
rows$y <- c(rows$yhat[1:200] + rnorm(200, sd = 0.5), rep(NA, 800))

ppi_glm(y ~ x + g, data = rows, predictor = "yhat", method = "auto")
\dontshow{\})}
}
