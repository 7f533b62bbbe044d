\name{ppi_sample}
\alias{ppi_sample}
\title{Draw the rows to label}
\description{
Draws rows, more of them where the predictor is likely to be wrong.
}
\usage{
ppi_sample(rows, n, predictor = NULL, by = NULL, clusters = NULL, uncertainty = NULL,
           labeled = NULL, outcome = NULL, on = NULL, seed = NULL)
}
\arguments{
  \item{rows}{All rows.}
  \item{n}{How many rows to draw in this round.}
  \item{predictor}{As for \code{\link{ppi_glm}}, but no learner. Rows are drawn from strata of its prediction.}
  \item{by}{Groups that each get as many rows.}
  \item{clusters}{A column whose groups are drawn whole.}
  \item{uncertainty}{The chance of an error or its expected square, given like a predictor. The strata are then cut from it.}
  \item{labeled}{The earlier sheets, or a random sample that has labels already. Its rows are not drawn again, and its errors
    steer this round. Keep the other arguments alike.}
  \item{outcome}{The label's column. It is \code{"label"} if not given.}
  \item{on}{The id columns by which \code{labeled} is found among \code{rows}.}
  \item{seed}{A seed. Without one, \code{set.seed} decides the draw.}
}
\value{
A sheet to fill in: the drawn rows, with an empty column for the label and their design in columns named \code{ppi_...}.
Hand it to any model as \code{labeled}, with those columns. \code{ppi_row} counts from 0, as it does in Python.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(id = 1:1000, judge = plogis(rnorm(1000, sd = 3)))
truth <- rbinom(1000, 1, rows$judge)

sheet <- ppi_sample(rows, 150, "judge", outcome = "passed")
sheet$passed <- truth[sheet$id]
confint(ppi_mean(~passed, sheet, population = rows, predictor = "judge", method = "auto"))
\dontshow{\})}
}
