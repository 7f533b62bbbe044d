\name{ppi_crossfit}
\alias{ppi_crossfit}
\title{Train the predictor on the labels}
\description{
A predictor that is trained fold by fold, so that no label is predicted by a model that has seen it. Folds keep a
design's clusters whole, and spread its strata and the outcome's classes evenly.
}
\usage{
ppi_crossfit(learner, folds = 5, aggregate = "average", seed = 0)
}
\arguments{
  \item{learner}{A function of the training rows. It returns a fitted model, or a function of new rows.}
  \item{folds}{The number of folds.}
  \item{aggregate}{\code{"average"} predicts unlabeled rows by the mean of the folds' models. \code{"refit"} uses one model of
    all labels, and undercovers when labels are few.}
  \item{seed}{Seeds the folds. A learner that draws at random uses R's generator.}
}
\value{
An object for the argument \code{predictor} of any model.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(x = rnorm(1000), g = sample(c("a", "b", "c"), 1000, TRUE))
rows$yhat <- 5 + rows$x + (rows$g == "a") + rnorm(1000)
rows$y <- c(rows$yhat[1:200] + rnorm(200, sd = 0.5), rep(NA, 800))

learner <- ppi_crossfit(function(train) lm(y ~ yhat + g, train))
confint(ppi_mean(~y, data = rows, predictor = learner))
\dontshow{\})}
}
