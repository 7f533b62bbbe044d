\name{ppi_pairwise}
\alias{ppi_pairwise}
\alias{ppi_rank}
\title{Compare and rank groups}
\description{
All differences between groups, or their ranks, with intervals that hold together.
}
\usage{
ppi_pairwise(fit, term = NULL, level = 0.95, adjust = "max-t")
ppi_rank(fit, term = NULL, level = 0.95)
}
\arguments{
  \item{fit}{Means by domain, strengths, or a regression with a factor.}
  \item{term}{Whose levels to compare, if there is a choice: a regression's factor; a class or a metric; or, with two
    columns in \code{by}, the level of one to compare within.}
  \item{level}{The chance that no interval misses.}
  \item{adjust}{\code{"max-t"} uses the estimates' correlations, \code{"bonferroni"} does not, and \code{"none"} gives each
    difference its own level.}
}
\value{
A data frame. \code{ppi_pairwise} has a row for each difference \code{a - b}. \code{ppi_rank} has a row for each group,
with its \code{rank}, where 1 is highest, and the range from \code{rank.low} to \code{rank.high}.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(x = rnorm(1000), g = sample(c("a", "b", "c"), 1000, TRUE))
rows$yhat <- 5 + rows$x + (rows$g == "a") + rnorm(1000)
rows$y <- c(rows$yhat[1:200] + rnorm(200, sd = 0.5), rep(NA, 800))

fit <- ppi_mean(~y, data = rows, predictor = "yhat", by = ~g)
ppi_pairwise(fit)
ppi_rank(fit)
\dontshow{\})}
}
