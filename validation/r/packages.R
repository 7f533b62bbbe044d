# Answers from R code that we did not write: model.matrix, glm, sandwich and survey.

tight <- glm.control(epsilon = 1e-15, maxit = 200)

# glm() keeps the weights of its last step but one, so a second fit starts at the first's estimate.
refit <- function(fit) suppressWarnings(fit(coef(fit(NULL))))

power_family <- function(variance, link = "log") {
  family <- quasipoisson(link)
  family$variance <- variance
  family$dev.resids <- function(y, mu, wt) wt * (y - mu)^2 / variance(mu)
  family
}

indicators <- function(x) outer(x, c("high", "low", "mid"), "==") + 0

answer <- function(x, shift = 0) list(estimate = coef(x) + shift, cov = vcov(x))

with_sandwich <- function(formula, family, rows, cov = sandwich::sandwich) {
  fit <- refit(function(start) glm(formula, family, rows, start = start, control = tight))
  c(list(estimate = coef(fit)), if (!is.null(cov)) list(cov = cov(fit)))
}

survey_glm <- function(formula, family, design) {
  # With replicate weights, svyglm takes a column named g for a variable of its own.
  if (inherits(design, "svyrep.design")) design$variables$g <- NULL
  fit <- refit(function(start) do.call(survey::svyglm, list(formula, design, family = family, start = start, control = tight)))
  c(answer(fit), df = df.residual(fit))
}

survey_greg <- function(design, rows) {
  answer(survey::svytotal(~y, survey::calibrate(design, ~y_hat, c(nrow(rows), sum(rows$y_hat)))))
}

# A rectified regression is a smooth function of totals, and survey gives the totals' covariance.
survey_rectified <- function(formula, family, outcome, design, rows) {
  X <- model.matrix(formula, rows)
  gap <- design$variables[[outcome]] - design$variables[[paste0(outcome, "_hat")]]
  rectifier <- survey::svytotal(model.matrix(formula, design$variables) * gap, design)
  target <- crossprod(X, rows[[paste0(outcome, "_hat")]]) + coef(rectifier)
  theta <- numeric(ncol(X))
  for (iteration in 1:50) {
    eta <- drop(X %*% theta)
    bread <- solve(crossprod(X, X * family$mu.eta(eta)))
    theta <- theta + bread %*% (target - crossprod(X, family$linkinv(eta)))
  }
  list(estimate = theta, cov = bread %*% vcov(rectifier) %*% bread)
}

survey_by <- function(formula, statistic, design, shift = 0) {
  answer(survey::svyby(formula, ~g, design, statistic, covmat = TRUE), shift)
}

# Each domain's difference estimator of the total of y, over its known total of `denominator`.
difference_by <- function(design, rows, denominator) {
  gaps <- with(design$variables, outer(g, sort(unique(g)), "==") * (y - y_hat))
  rectifier <- survey::svytotal(gaps, design)
  sizes <- c(tapply(denominator, rows$g, sum))
  list(estimate = (c(tapply(rows$y_hat, rows$g, sum)) + coef(rectifier)) / sizes, cov = vcov(rectifier) / outer(sizes, sizes))
}
