\name{ppi_quantile}
\alias{ppi_quantile}
\title{Prediction-powered quantiles}
\description{
Quantiles of a column, in all rows or in each domain.
}
\usage{
ppi_quantile(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
             q = 0.5,
             data = NULL, population = NULL, design = NULL, missing = "drop",
             survey = NULL, ..., by = NULL, subset = NULL, na.rm = NULL, on = NULL,
             missing_predictions = "raise")
}
\arguments{
  \item{outcome}{A one-sided formula such as \code{~y}, or a column's name.}
  \item{q}{The quantile's level, or several.}
  \item{by}{Domains, as a one-sided formula or column names.}
  \item{labeled, unlabeled, predictor, data, population, design, missing, survey, subset, na.rm, on, missing_predictions, ...}{As for \code{\link{ppi_glm}}.}
}
\value{
An object of class \code{"ppistat"}: see \code{\link{ppistat-methods}}.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(x = rnorm(1000), g = sample(c("a", "b", "c"), 1000, TRUE))
rows$yhat <- 5 + rows$x + (rows$g == "a") + rnorm(1000)
rows$y <- c(rows$yhat[1:200] + rnorm(200, sd = 0.5), rep(NA, 800))

confint(ppi_quantile(~y, data = rows, predictor = "yhat", q = c(0.25, 0.5)))
\dontshow{\})}
}
