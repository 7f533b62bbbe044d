all <- simulated()
L <- all[1:150, ]
U <- others(all)

test_that("ratios and predicted covariates are Python's", {
  all$t <- exp(all$x / 4)
  all$that <- exp(all$xhat / 4)
  rows <- hidden(all, c("y", "x", "t"))
  both <- list(y = "yhat", t = "that")
  expect_as_python(ppi_ratio(~y, data = rows, predictor = both, denominator = ~t, by = ~g), from_python("ppi_ratio", "y", data = rows, predictor = both, denominator = "t", by = "g"))
  expect_equal(unname(coef(ppi_ratio(~y, L, U, "yhat", ~ exp(z)))), rectified(all$y, all$yhat) / mean(exp(all$z)))
  both <- list(y = "yhat", x = "xhat")
  expect_as_python(ppi_glm(y ~ x * z + I(x^2), L, others(all, c("y", "x")), both), from_python("ppi_ols", "y ~ x + z + I(x**2) + x:z", data = rows, predictor = both))
  all$shat <- ifelse(all$p > 0.5, "yes", "no")
  expect_as_python(ppi_glm(z ~ s, data = hidden(all), predictor = c(s = "shat")), from_python("ppi_ols", "z ~ s", data = hidden(all), predictor = list(s = "shat")))
  expect_rectified(ppi_mean(~ I(y - x), data = rows, predictor = both), all$y - all$x, all$yhat - all$xhat)
})

test_that("an R learner is cross-fitted as scikit-learn's is", {
  linear <- reticulate::import("sklearn.linear_model")$LinearRegression()
  theirs <- reticulate::import("ppistat")$CrossFit(linear, features = list("x", "z"))
  ours <- ppi_crossfit(function(rows) lm(y ~ x + z, rows))
  expected <- from_python("ppi_mean", "y", L, U, theirs)
  expect_as_python(ppi_mean(~y, L, U, ours), expected)
  expect_as_python(ppi_mean(~y, L[c("id", "y")], population = all[600:1, names(U)], predictor = ours, on = "id"), expected)
  expect_error(ppi_mean(~y, L, U, ppi_crossfit(function(rows) stop("no luck"))), "^The learner failed: no luck$")

  # A learner that ignores its rows is a fixed predictor.
  model <- nnet::multinom(g ~ yhat + x, simulated(seed = 2), trace = FALSE)
  fits <- lapply(list(model, ppi_crossfit(function(rows) model)), function(each) ppi_mean(~g, data = hidden(all, "g"), predictor = each))
  expect_equal(coef(fits[[2]]), coef(fits[[1]]))
})

test_that("labels are joined by id, and failed predictions are filled", {
  ratings <- data.frame(id = c(1:150, 1:50), y = c(L$y, L$y[1:50] + 1))
  fit <- ppi_glm(y ~ scale(x), ratings, population = all[names(U)], predictor = "yhat", on = ~id)
  expect_same_fit(fit, ppi_glm(y ~ scale(x), transform(L, y = y + (id <= 50) / 2), U, "yhat"))
  all$yhat[c(5, 200)] <- NA
  expect_error(ppi_mean(~y, data = hidden(all), predictor = "yhat"), 'missing_predictions = "fill"')
  filled <- list(data = hidden(all), predictor = "yhat", missing_predictions = "fill")
  expect_as_python(do.call(ppi_mean, c("y", filled)), do.call(from_python, c("ppi_mean", "y", filled)))
})

test_that("a drawn sheet carries its design, over several rounds", {
  rows <- all[names(U)]
  first <- ppi_sample(rows, 80, "p", outcome = "s", seed = 1)
  first$s <- all$s[first$id]
  second <- ppi_sample(rows, 80, "p", outcome = "s", labeled = first, seed = 1)
  second$s <- all$s[second$id]
  expect_length(unique(c(first$id, second$id)), 160)
  sheets <- rbind(first, second)
  fit <- ppi_mean(~s, list(first, second), population = rows, predictor = "p")
  expect_equal(unname(coef(fit)), mean(rows$p) + with(sheets, sum(((s == "yes") - p) * ppi_size / ave(p, ppi_stratum, FUN = length))) / 600)
  expect_as_python(fit, from_python("ppi_mean", "s", sheets, population = rows, predictor = "p"))
  expect_length(intersect(ppi_sample(rows, 100, labeled = all[301:450, ], outcome = "y")$id, 301:450), 0)

  rows$prompt <- rows$id %/% 4
  whole <- ppi_sample(rows, 160, "p", clusters = ~prompt, outcome = "y", seed = 1)
  whole$y <- all$y[whole$id]
  expect_as_python(ppi_mean(~y, whole, population = rows, predictor = "yhat"), from_python("ppi_mean", "y", whole, population = rows, predictor = "yhat"))
})

test_that("battles, metrics, comparisons and ranks are Python's, also after saving", {
  all$other <- levels(all$g)[(as.integer(all$g) + all$id %% 2) %% 3 + 1]
  rows <- hidden(transform(all, won = 1 * (y > 1), verdict = factor(ifelse(x > 0, "yes", "no"))), c("won", "s"))
  fit <- ppi_bradley_terry(~won, data = rows, predictor = "p", a = ~g, b = "other", method = "auto")
  theirs <- from_python("ppi_bradley_terry", "won", data = rows, predictor = "p", a = "g", b = "other", method = "auto")
  saveRDS(fit, path <- tempfile())
  expect_as_python(readRDS(path), theirs)
  expect_equal(ppi_pairwise(readRDS(path), level = 0.9)$conf.low, numbers_of(theirs$pairwise(alpha = 0.1)$conf_low))
  expect_equal(ppi_rank(fit)$rank.high, numbers_of(theirs$rank()$rank_high))
  survey <- survey::svydesign(~1, weights = ~ I(0 * id + 2), data = rows)
  battles <- function(...) coef(ppi_bradley_terry(~won, predictor = "p", a = ~g, b = ~other, subset = z > -1, ...))
  expect_equal(battles(survey = survey), battles(data = rows))
  given <- list("s", data = rows, predictor = "p", classifier = "verdict", score = "x")
  expect_as_python(do.call(ppi_metrics, given), do.call(from_python, c("ppi_metrics", given)))
})

test_that("messages speak R", {
  expect_error(ppi_mean(~y, L, U, "yhat", pool = 2), "TRUE or FALSE")
  expect_error(ppi_mean(~y, L, U, "yhat", cov_type = "cluster"), 'cov_kwds = list(groups = "column")', fixed = TRUE)
  expect_error(ppi_mean(~y, L, U, "yhat", metod = "auto"), "no argument 'metod'. Did you mean 'method'")
  expect_error(ppi_mean(~y, L, U, "yhat", weights = L$p), "svydesign")
  expect_error(install_ppistat("ppistat-by-name"), "not on PyPI")
})
