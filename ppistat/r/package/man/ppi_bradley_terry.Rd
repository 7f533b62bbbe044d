\name{ppi_bradley_terry}
\alias{ppi_bradley_terry}
\title{Strengths of systems from battles}
\description{
Bradley-Terry strengths on the logit scale, which sum to zero.
}
\usage{
ppi_bradley_terry(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL,
                  a = "model_a", b = "model_b",
                  data = NULL, population = NULL, design = NULL, missing = "drop",
                  survey = NULL, ..., subset = NULL, na.rm = NULL, on = NULL,
                  missing_predictions = "raise")
}
\arguments{
  \item{outcome}{The column that is 1 where \code{a} won, 0 where \code{b} did and 0.5 for a tie. It may also hold the name of the
    winner's column, or \code{"tie"}.}
  \item{a, b}{The columns with the two sides.}
  \item{labeled, unlabeled, predictor, data, population, design, missing, survey, subset, na.rm, on, missing_predictions, ...}{As for \code{\link{ppi_glm}}.}
}
\value{
An object of class \code{"ppistat"}: see \code{\link{ppistat-methods}}.
}
\seealso{\code{\link{ppi_rank}}}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
sides <- replicate(1000, sample(3, 2))
margin <- sides[2, ] - sides[1, ] + rlogis(1000)
battles <- data.frame(left = LETTERS[sides[1, ]], right = LETTERS[sides[2, ]])
battles$judge <- 1 * (margin + rnorm(1000) > 0)
battles$vote <- c(1 * (margin[1:200] > 0), rep(NA, 800))

ppi_rank(ppi_bradley_terry(~vote, data = battles, predictor = "judge", a = ~left, b = ~right))
\dontshow{\})}
}
