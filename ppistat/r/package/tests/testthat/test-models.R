set.seed(1)
rows <- data.frame(x1 = rnorm(900), x2 = runif(900), g = sample(3, 900, TRUE), t = runif(900, 1, 2))
eta <- with(rows, 0.5 * x1 - x2^2 + 0.3 * g + rnorm(900))
rows$yhat <- plogis(eta)
rows$y <- rbinom(900, 1, rows$yhat)
rows$khat <- exp(eta / 3) * rows$t
rows$k <- rpois(900, rows$khat)
labeled <- rows[1:300, ]
unlabeled <- rows[-(1:300), setdiff(names(rows), c("y", "k"))]
formula <- y ~ x1 + factor(g) + I(x2^2)
fit <- ppi_glm(formula, labeled, unlabeled, predictor = "yhat", family = binomial())

test_that("names are R's own, and the estimate solves the rectified equation", {
  expect_identical(names(coef(fit)), names(coef(glm(formula, binomial(), labeled))))
  X <- model.matrix(formula, rows)
  value <- colMeans(X * drop(rows$yhat - plogis(X %*% coef(fit)))) + colMeans(X[1:300, ] * (labeled$y - labeled$yhat))
  expect_lt(max(abs(value)), 1e-10)
})

test_that("results answer the usual generics", {
  se <- sqrt(diag(vcov(fit)))
  expect_equal(nobs(fit), 900)
  for (level in c(0.95, 0.91234)) expect_equal(confint(fit, level = level), confint.default(fit, level = level))
  expect_equal(rownames(confint(fit, "x1")), "x1")
  expect_output(print(summary(fit)), "factor(g)2", fixed = TRUE)
  expect_equal(coef(summary(fit))[, "Std. Error"], se)
  expect_equal(broom::tidy(fit, conf.int = TRUE)$conf.low, unname(confint(fit)[, 1]))
  expect_equal(broom::glance(fit)$n_labeled, 300)
  expect_equal(lmtest::coeftest(fit)[, 4], 2 * pnorm(-abs(coef(fit) / se)))
  expect_equal(car::linearHypothesis(fit, "x1 = 0")$Chisq[2], unname(coef(fit)["x1"] / se["x1"])^2)
})

test_that("with every row labeled it is glm, with offsets, splines and other links", {
  model <- k ~ splines::ns(x1, 3) + poly(x2, 2) * factor(g) + offset(log(t))
  tight <- glm.control(epsilon = 1e-14, maxit = 100)
  expect_equal(coef(ppi_glm(model, data = rows, predictor = "khat", family = poisson)), coef(glm(model, poisson, rows, control = tight)))
  probit <- ppi_glm(y ~ x1, data = rows, predictor = "yhat", family = binomial("probit"))
  expect_equal(coef(probit), coef(glm(y ~ x1, binomial("probit"), rows, control = tight)))
})

test_that("one encoding serves all rows, however they are handed in", {
  model <- k ~ poly(x1, 2) + scale(x2) + factor(g)
  apart <- ppi_glm(model, labeled, unlabeled[order(-unlabeled$g), ], "khat")
  expect_equal(vcov(ppi_glm(model, labeled, population = rows, predictor = "khat")), vcov(apart))
  rows$k[-(1:300)] <- NA
  expect_equal(coef(ppi_glm(model, data = rows, predictor = "khat")), coef(apart))
})

test_that("a prediction stands in for the outcome inside the formula", {
  by_hand <- mean(log1p(rows$khat)) + mean(log1p(labeled$k) - log1p(labeled$khat))
  expect_equal(unname(coef(ppi_glm(log1p(k) ~ 1, labeled, unlabeled, "khat"))), by_hand)
  expect_equal(unname(coef(ppi_mean(~ log1p(k), labeled, unlabeled, function(d) d$khat))), by_hand)
})

test_that("a fitted model predicts the level that is modelled", {
  answer <- function(y, levels) factor(c("no", "yes")[y + 1], levels)
  model <- glm(answer(y, c("yes", "no")) ~ x1 + x2, binomial(), rows[601:900, ])
  text <- transform(labeled, y = answer(y, c("no", "yes")))
  expected <- ppi_mean("y", labeled, unlabeled, function(d) 1 - predict(model, d, type = "response"))
  expect_equal(coef(ppi_mean(~y, text, unlabeled, model)), coef(expected))
})

test_that("quantiles, domains and fit options pass through", {
  median <- ppi_quantile(~khat, rows, q = c(0.25, 0.5), method = "classical")
  expect_equal(unname(coef(median)), unname(quantile(rows$khat, c(0.25, 0.5), type = 1)))
  expect_true(all(confint(median) %in% rows$khat))
  means <- ppi_mean(~k, labeled, unlabeled, "khat", by = ~ I(x1 > 0), method = "classical")
  expect_equal(unname(coef(means)), as.vector(tapply(labeled$k, labeled$x1 > 0, mean)))
  auto <- ppi_mean(~y, labeled, unlabeled, c("yhat", "x1"), method = "auto")
  expect_equal(unname(lmtest::coeftest(auto)[, 4]), unname(auto$p_value))
  clustered <- ppi_mean(~k, labeled, unlabeled, "khat", cov_type = "cluster", cov_kwds = list(groups = "g"))
  expect_equal(df.residual(clustered), 2)
})

test_that("a survey design gives survey's difference estimator", {
  data(api, package = "survey", envir = environment())
  design <- survey::svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = apiclus2)
  total <- ppi_total(~api00, design = design, population = apipop, predictor = "api99")
  theirs <- survey::svytotal(~ I(api00 - api99), design)
  expect_equal(unname(coef(total)), unname(coef(theirs)) + sum(apipop$api99))
  expect_equal(c(vcov(total)), c(vcov(theirs)))
})

test_that("errors and warnings are R's", {
  expect_error(ppi_glm(y ~ x1, labeled, unlabeled, "nope"), "no column 'nope'")
  expect_error(ppi_glm(y ~ x1, labeled, unlabeled, "yhat", method = "best"), "Unknown method")
  expect_error(ppi_glm(y ~ factor(g), labeled[labeled$g < 3, ], unlabeled, "yhat"), "factor(g)3", fixed = TRUE)
  unlabeled$x1[1:4] <- NA
  expect_warning(ppi_glm(y ~ x1, labeled, unlabeled, "yhat"), "Dropped 4 rows")
})
