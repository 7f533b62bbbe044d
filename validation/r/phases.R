# Answers for two phases and unequal probabilities: survey's where it has one, else written out.

# The rectified mean, from the totals of each phase.
two_phase_ppi <- function(both) {
  first <- both$phase1$full
  gap <- coef(svytotal(~I(y - y_hat), both))
  list(estimate = (coef(svytotal(~y_hat, first)) + gap) / sum(weights(first)))
}

# survey's variance of the total of z = m + e, for the mean with lambda 0 or 1. `f1` is the first
# phase's sampling fraction, by which that variance shrinks the labels' noise too.
two_phase_linearized <- function(both, lambda, f1 = 0) {
  first <- both$phase1$full
  second <- both$phase2
  rows <- first$variables
  labeled <- both$subset
  d <- weights(first)
  stratum <- if (second$has.strata) rows$region else rep(1, nrow(rows))
  chance <- ave(labeled + 0, stratum)
  theta <- if (lambda == 1) two_phase_ppi(both)$estimate else coef(svymean(~y, both))
  proxy <- d * lambda * (rows$y_hat - theta)
  rectifier <- labeled * (d * (rows$y - theta) - proxy)
  center <- ave(rectifier / chance, stratum)
  e <- labeled * (rectifier - center) / chance
  variance <- vcov(svytotal((proxy + center + e) / d, first))
  if (second$has.strata) {
    # The design's own variance of the labels takes the place of what z shows of it.
    variance <- variance + vcov(svytotal(rectifier[labeled], second)) - sum((1 - chance) * (1 - f1) * e^2)
  } else {
    variance <- variance + sum((1 - chance) * f1 * e^2)
  }
  size <- if (lambda == 1) sum(d) else sum(labeled * d / chance)
  list(estimate = theta, se = sqrt(variance) / size)
}

# Horvitz and Thompson, when each unit has its own coin.
poisson_total <- function(values, chance, unit = seq_along(values), shift = 0) {
  terms <- tapply(values / chance, unit, sum)
  list(estimate = sum(terms) + shift, cov = sum((1 - tapply(chance, unit, max)) * terms^2))
}

# svyby(covmat = TRUE) fails on a pps design in survey 4.1.
survey_by_pps <- function(formula, statistic, design) {
  table <- svyby(formula, ~g, design, statistic)
  list(estimate = coef(table), se = SE(table))
}

domain_df <- function(design, column) {
  groups <- design$variables[[column]]
  list(`each df` = sapply(sort(unique(groups)), function(group) degf(subset(design, groups == group))))
}
