all <- simulated()
L <- all[1:150, ]
U <- others(all)

test_that("expressions are evaluated on all rows together, however they are handed in", {
  made <- transform(all, third = cut(x, 3), upper = z > median(z), rank = rank(x), centred = z - mean(z))
  domains <- ppi_mean(~y, data = hidden(made), predictor = "yhat", by = c("third", "upper"))
  regression <- ppi_glm(y ~ rank + upper + offset(centred), data = hidden(made), predictor = "yhat", subset = x > quantile(all$x, 0.2))
  for (rest in list(list(unlabeled = U), list(population = all[600:1, names(U)]))) {
    given <- c(list(labeled = L, predictor = "yhat"), rest)
    expect_same_fit(do.call(ppi_mean, c(~y, given, by = ~ cut(x, 3) + I(z > median(z)))), domains)
    model <- y ~ rank(x) + I(z > median(z)) + offset(z - mean(z))
    expect_same_fit(do.call(ppi_glm, c(model, given, subset = ~ x > quantile(x, 0.2))), regression)
    given$predictor <- function(rows) rank(rows$yhat) / 100
    expect_rectified(do.call(ppi_mean, c(~ I(y - mean(z)), given)), all$y - mean(all$z), rank(all$yhat) / 100 - mean(all$z))
  }
})

test_that("labeled rows that were rounded take the population's centres and breaks", {
  rounded <- transform(L, x = round(x, 6))
  fit <- ppi_glm(y ~ scale(x) + cut(x, 2), rounded, population = all, predictor = "yhat", method = "classical")
  expect_equal(unname(coef(fit)), unname(coef(lm(y ~ scale(x) + cut(x, 2), all, subset = 1:150))), tolerance = 1e-5)
})

test_that("predictions go through the outcome's transformation as the labels did", {
  expect_rectified(ppi_mean(~ scale(y), L, U, "yhat"), (all$y - mean(L$y)) / sd(L$y), (all$yhat - mean(L$y)) / sd(L$y))
  expect_rectified(ppi_mean(~ I(y > median(y)), data = hidden(all), predictor = "yhat"), all$y > median(L$y), all$yhat > median(L$y))
  expect_equal(coef(ppi_glm(scale(y) ~ scale(yhat), data = all, predictor = "yhat"))[[2]], cor(all$y, all$yhat))
  middle <- mean(range(L$y))
  expect_rectified(ppi_mean(~ cut(y, 2), L, U, ~ I(2 * yhat)), all$y > middle, 2 * all$yhat > middle)
  expect_rectified(ppi_mean(~ I(x - y), data = hidden(all), predictor = "yhat"), all$x - all$y, all$x - all$yhat)
  expect_equal(ppi_mean(~ I(s %in% "yes"), data = hidden(all), predictor = "p")$n_labeled, 150)
})

test_that("probabilities follow the class that is modelled", {
  yes <- all$s == "yes"
  model <- glm(s ~ x + z, binomial, simulated(seed = 2))
  expect_rectified(ppi_mean(~ relevel(s, "yes"), L, U, model), !yes, 1 - predict(model, all, type = "response"))
  for (predictor in list("p", ~ I(1 - p))) expect_rectified(ppi_mean(~ I(s == "no"), L, U, predictor), !yes, 1 - all$p)
  expect_rectified(ppi_mean(~ I(y > 1), L, U, "p"), yes, all$p)
  expect_rectified(ppi_mean(~ as.numeric(s), L, U, "p"), yes + 1, all$p + 1)
  expect_rectified(ppi_mean(~ I(b == 0), transform(L, b = 1 * (y > 1)), U, "p"), !yes, 1 - all$p)
  expect_rectified(ppi_mean(~ I(y > 1), L, U, model), yes, predict(model, all, type = "response"))

  classes <- nnet::multinom(g ~ yhat + x, simulated(seed = 2), trace = FALSE)
  chances <- predict(classes, all, "probs")
  expect_rectified(ppi_mean(~ I(g != "b"), L, others(all, "g"), classes), all$g != "b", 1 - chances[, "b"])
  shares <- ppi_mean(~ relevel(g, "c"), data = cbind(hidden(all, "g"), q = chances), predictor = c("q.a", "q.b", "q.c"))
  expect_equal(unname(coef(shares)), vapply(c("c", "a", "b"), function(k) rectified(all$g == k, chances[, k]), 0, USE.NAMES = FALSE))
})

test_that("columns keep their contrasts, order, units and matrices", {
  all$o <- cut(all$z, c(-Inf, -0.5, 0.5, Inf), ordered_result = TRUE)
  all$m <- cbind(u = all$x, v = all$x^2)
  all$day <- as.Date("2020-01-01") + all$id %% 30
  all$wait <- as.difftime(all$id %% 7, units = "days")
  contrasts(all$g) <- contr.sum(3)
  rest <- tibble::as_tibble(others(all))
  rest$g <- as.character(rest$g)
  units(rest$wait) <- "hours"
  model <- y ~ g + o + m + day + wait
  fit <- ppi_glm(model, all[1:150, ], rest, "yhat")
  X <- model.matrix(model, all)
  expect_equal(coef(fit), solve(crossprod(X), crossprod(X, all$yhat) + 4 * crossprod(X[1:150, ], L$y - L$yhat))[, 1], tolerance = 1e-6)
  expect_equal(unname(predict(fit, rest)), c(X[-(1:150), ] %*% coef(fit)))
})

test_that("haven's missing codes are missing, its labels name domains, and integer64 is a number", {
  all$y <- haven::labelled_spss(replace(all$y, 151:600, c(-99, -7)), c(refused = -99), na_values = -99, na_range = c(-8, -6))
  all$k <- haven::labelled(as.integer(all$g), c(north = 1L, south = 2L, east = 3L))
  all$big <- bit64::as.integer64(all$id)
  plain <- hidden(simulated())
  fit <- ppi_mean(~y, data = all, predictor = "yhat", by = ~k)
  expect_same_fit(fit, ppi_mean(~y, data = plain, predictor = "yhat", by = ~g))
  expect_named(coef(fit), c("north", "south", "east"))
  expect_same_fit(ppi_glm(y ~ haven::as_factor(k) + big, all[1:150, ], others(all), "yhat"), ppi_glm(y ~ g + id, L, U, "yhat"))
})

test_that("subset is lm's without a design, and survey's domain with one", {
  expect_equal(coef(ppi_glm(y ~ g + poly(x, 2), data = all, predictor = "yhat", subset = g != "a")), coef(lm(y ~ g + poly(x, 2), all, g != "a")))
  all$psu <- all$id %% 20
  design <- survey::svydesign(~psu, weights = ~ I(1 + id %% 3), data = all)
  domain <- subset(design, g != "a" & psu > 4)
  mean <- expect_silent(ppi_mean(~y, design = design, method = "classical", subset = g != "a" & psu > 4, na.rm = FALSE))
  expect_same_fit(mean, survey::svymean(~y, domain))
  expect_named(coef(mean), "y")
  expect_same_fit(ppi_glm(y ~ x + g, survey = design, predictor = "yhat", subset = g != "a" & psu > 4), survey::svyglm(y ~ x + g, domain))
  totals <- ppi_total(~y, survey = design, predictor = "yhat", by = ~g, subset = g != "a" & psu > 4)
  expect_same_fit(totals, survey::svyby(~y, ~g, domain, survey::svytotal, covmat = TRUE))
  expect_named(coef(totals), c("b", "c"))
  expect_error(ppi_mean(~y, data = hidden(all), predictor = "yhat", subset = y > 0), "only labeled rows")
})

test_that("na.rm drops in silence, or refuses", {
  U$x[3] <- NA
  expect_same_fit(expect_silent(ppi_glm(y ~ x, L, U, "yhat", na.rm = TRUE)), ppi_glm(y ~ x, L, U[-3, ], "yhat"))
  expect_error(ppi_glm(y ~ x, L, U, "yhat", na.rm = FALSE, subset = id != 151), "row 3.*na.rm = TRUE")
})

test_that("a left side may not lose labels in silence, nor depend on the other rows", {
  expect_error(ppi_mean(~ cut(y, 0:2), data = hidden(all), predictor = "yhat"), "cover every label")
  expect_warning(ppi_mean(~ ifelse(y > 4, NA, y), data = hidden(all), method = "classical"), "rows that have a label")
  expect_error(ppi_mean(~ rank(y), L, U, "yhat"), "depends on the other rows")
  expect_error(ppi_mean(~ I(as.Date("2020-01-01") + y), L, U, "yhat"), "as.numeric")
})

test_that("what a formula or a subset would misread is refused", {
  expect_error(ppi_ratio(~y, L, U, "yhat", ~ x^2), "~I(x^2)", fixed = TRUE)
  expect_error(ppi_mean(~y, L, U, ~ yhat * z), "~I(yhat * z)", fixed = TRUE)
  expect_error(ppi_mean(~y, L, U, ~ yhat + 1), "needs I")
  expect_error(ppi_glm(y ~ x + (1 | g), L, U, "yhat"), "no random")
  expect_error(ppi_glm(y ~ 0, L, U, "yhat"), "no coefficient")
  expect_error(ppi_glm(y ~ g, L, U, "yhat", subset = g == "a"), "'g' has fewer than two levels")
  expect_error(ppi_mean(~y, L, U, "yhat", subset = c(1:300, 1:9)), "repeats")
  expect_error(ppi_mean(~y, L, U, "yhat", subset = "x > 0"), "without quotes")
  expect_error(ppi_mean(~y, L, U, "yhat", subset = g), "TRUE or FALSE")
})

test_that("habits from glm and survey get their remedy", {
  expect_error(ppi_glm(y ~ x, L, U, "yhat", weights = z), "svydesign")
  expect_error(ppi_glm(y ~ x, L, U, "yhat", offset = z), "offset() in the formula", fixed = TRUE)
  expect_error(ppi_glm(y ~ x, L, U, yhat), "write ~yhat")
  expect_error(ppi_mean(~y, L, U, "yhat", by = g), "write ~g")
  expect_error(ppi_mean(data = all), "`outcome` is missing")
  expect_error(ppi_glm(y ~ x, L, U, "yhat", "Gaussian"), "must be a family")
  expect_error(ppi_glm(y ~ x, L, U, "yhat", Gamma(power(1 / 3))), "Of the powers")
  expect_error(ppi_mean(~y, survey::svydesign(~1, weights = ~id, data = L)), "as `design`")
  expect_error(ppi_mean(~y, L, population = c(yhat = 3), predictor = "yhat"), "ppi_totals")
  expect_named(coef(ppi_mean(~y, L, U, "yhat", by = ~ x > 0)), c("FALSE", "TRUE"))
})
