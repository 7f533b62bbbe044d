\name{ppi_glm}
\alias{ppi_glm}
\alias{ppi_mean}
\alias{ppi_total}
\alias{ppi_quantile}
\title{Prediction-powered regressions, means, totals and quantiles}
\description{Valid intervals and tests from a few true labels and many predictions.}
\usage{
ppi_glm(formula, labeled = NULL, unlabeled = NULL, predictor = NULL, family = gaussian(),
        data = NULL, population = NULL, design = NULL, missing = "drop",
        survey = NULL, ...)
ppi_mean(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
         data = NULL, population = NULL, design = NULL, missing = "drop",
        survey = NULL, ...)
ppi_total(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
          data = NULL, population = NULL, design = NULL, missing = "drop",
        survey = NULL, ...)
ppi_quantile(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, q = 0.5,
             data = NULL, population = NULL, design = NULL, missing = "drop",
        survey = NULL, ...)
}
\arguments{
  \item{formula}{A model formula, as for \code{glm}.}
  \item{outcome}{A one-sided formula such as \code{~y}, or a column's name.}
  \item{labeled}{The rows with a true outcome.}
  \item{unlabeled}{The other rows.}
  \item{predictor}{A column's name, a function of the rows or a fitted model; or several in a list.}
  \item{family}{A family object, or \code{"multinomial"}.}
  \item{by}{Domains, as a one-sided formula or column names.}
  \item{q}{The quantile's level, or several.}
  \item{data}{In place of \code{labeled} and \code{unlabeled}: one table, in which unlabeled rows lack the outcome.}
  \item{population}{In place of \code{unlabeled}: all rows, the labeled ones included.}
  \item{design}{In place of \code{labeled}: how the labels were drawn, from \code{survey::svydesign}. Or a
    \code{survey::twophase} object, which gives both phases and all rows.}
  \item{survey}{How all rows were drawn from a larger population, from \code{survey::svydesign}. Its rows serve as
    \code{data}, or as \code{population} beside \code{labeled} or \code{design}. Or a \code{twophase} object.}
  \item{missing}{\code{"drop"} drops rows with a missing covariate, with a warning; \code{"raise"} refuses them.}
  \item{...}{The arguments of Python's \code{fit}: \code{method}, \code{lam}, \code{cov_type}, \code{cov_kwds}, \code{pool} and \code{target}.
    \code{cov_kwds = list(groups = c("a", "b"))} clusters in two ways.}
}
\value{
An object of class \code{"ppistat"}, which answers \code{coef}, \code{vcov}, \code{confint}, \code{summary},
\code{nobs}, \code{broom::tidy}, \code{broom::glance}, \code{lmtest::coeftest} and \code{car::linearHypothesis}.
}
