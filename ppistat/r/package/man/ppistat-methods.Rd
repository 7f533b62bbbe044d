\name{ppistat-methods}
\alias{ppistat-methods}
\alias{predict.ppistat}
\alias{anova.ppistat}
\alias{plot.ppistat}
\title{What a fit answers}
\description{
A fit is a plain list, which \code{saveRDS} keeps. Every fit answers \code{coef}, \code{vcov}, \code{confint}, \code{summary},
\code{nobs}, \code{formula}, \code{terms}, \code{update}, \code{plot}, \code{broom::tidy}, \code{broom::glance},
\code{lmtest::coeftest}, \code{car::linearHypothesis}, \code{survey::cv} and, with a design, \code{survey::deff}.
A regression also answers \code{predict}, \code{fitted}, \code{model.matrix}, \code{anova}, \code{survey::regTermTest} and
\code{emmeans::emmeans}. There is no likelihood, so no \code{AIC}, \code{deviance} or \code{drop1}; nor are there \code{residuals}.
}
\usage{
\method{predict}{ppistat}(object, newdata = NULL, type = c("link", "response"),
        se.fit = FALSE, interval = c("none", "confidence"), level = 0.95, ...)
\method{anova}{ppistat}(object, ...)
\method{plot}{ppistat}(x, parm = x$names, xlab = x$outcome, xlim = NULL, ...)
}
\arguments{
  \item{object, x}{A fit.}
  \item{newdata}{The rows to predict. By default, the labeled ones. A term that depends on the other rows, such as
    \code{rank(x)}, is known only at values that the fit has seen.}
  \item{type}{The scale, as for \code{predict.glm}.}
  \item{se.fit}{Whether to give standard errors.}
  \item{interval, level}{An interval for the mean, taken on the link's scale, and its level.}
  \item{parm}{The estimates to draw.}
  \item{xlab, xlim}{As for \code{plot}.}
  \item{...}{For \code{anova}, further nested fits to the same rows. For \code{plot}, graphical parameters.}
}
\value{
\code{predict} gives a vector; a matrix with an interval or with classes; or a list with \code{se.fit}.
\code{anova} gives Wald tests of each term given all the others, or of the coefficients that a larger fit adds.
\code{plot} draws each 95\% interval beside that from the labels alone.
}
\examples{
\dontshow{if (reticulate::py_module_available("ppistat")) withAutoprint(\{}
set.seed(1)
rows <- data.frame(x = rnorm(1000), g = sample(c("a", "b", "c"), 1000, TRUE))
rows$yhat <- 5 + rows$x + (rows$g == "a") + rnorm(1000)
rows$y <- c(rows$yhat[1:200] + rnorm(200, sd = 0.5), rep(NA, 800))

fit <- ppi_glm(y ~ x + g, data = rows, predictor = "yhat")
predict(fit, data.frame(x = 0, g = "a"), interval = "confidence")
anova(update(fit, . ~ . - g), fit)
plot(fit)
\dontshow{\})}
}
