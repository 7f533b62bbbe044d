\name{ppi_mean}
\alias{ppi_mean}
\alias{ppi_total}
\alias{ppi_ratio}
\title{Prediction-powered means, totals and ratios}
\description{
The mean of a column or the shares of its classes, its total, or its total over that of another column.
}
\usage{
ppi_mean(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
         by = NULL,
         data = NULL, population = NULL, design = NULL, missing = "drop",
         survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
         missing_predictions = "raise")

ppi_total(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
          by = NULL,
          data = NULL, population = NULL, design = NULL, missing = "drop",
          survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
          missing_predictions = "raise")

ppi_ratio(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
          denominator = NULL, by = NULL,
          data = NULL, population = NULL, design = NULL, missing = "drop",
          survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
          missing_predictions = "raise")
}
\arguments{
  \item{outcome}{A one-sided formula such as \code{~y}, or a column's name.}
  \item{by}{Domains, as a one-sided formula or column names.}
  \item{denominator}{A column that all rows have or that \code{predictor} names.}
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
rows$size <- runif(1000, 1, 3)

confint(ppi_mean(~y, data = rows, predictor = "yhat", by = ~g))
confint(ppi_total(~y, data = rows, predictor = "yhat", subset = x > 0))
confint(ppi_ratio(~y, data = rows, predictor = "yhat", denominator = ~size))
\dontshow{\})}
}
