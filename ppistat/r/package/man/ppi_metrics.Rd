\name{ppi_metrics}
\alias{ppi_metrics}
\title{A classifier's metrics}
\description{
Accuracy, precision, recall, specificity and F1 against the true class, which \code{predictor} guesses. Of two classes
the second is positive, and more are macro-averaged.
}
\usage{
ppi_metrics(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
            classifier = NULL, score = NULL, by = NULL,
            data = NULL, population = NULL, design = NULL, missing = "drop",
            survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
            missing_predictions = "raise")
}
\arguments{
  \item{outcome}{The true class, as a one-sided formula or a column's name.}
  \item{classifier}{The column of the classes that the classifier gives all rows.}
  \item{score}{A column that rises with the positive class. It adds the area under the ROC curve.}
  \item{by}{Domains, as a one-sided formula or column names.}
  \item{labeled, unlabeled, predictor, data, population, design, missing, survey, subset, na.rm, on, missing_predictions, ...}{As for \code{\link{ppi_glm}}.}
}
\value{
An object of class \code{"ppistat"}: see \code{\link{ppistat-methods}}.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
merit <- rnorm(1000)
rows <- data.frame(filter = 1 * (merit + rnorm(1000) > 0), judge = plogis(3 * merit + rnorm(1000)))
rows$passed <- c(1 * (merit[1:200] > 0), rep(NA, 800))

confint(ppi_metrics(~passed, data = rows, predictor = "judge", classifier = ~filter))
\dontshow{\})}
}
