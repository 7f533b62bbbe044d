all <- simulated()
L <- all[1:150, ]
U <- others(all)
new <- data.frame(x = c(-1, 0.3, NA), z = c(2, 0, 1), g = c("c", "a", "a"))

test_that("predictions and marginal means are glm's, given the same covariance", {
  model <- s ~ poly(x, 2) + g + offset(z / 2)
  fit <- ppi_glm(model, data = all, predictor = "p", family = binomial())
  theirs <- glm(model, binomial(), all, control = glm.control(1e-14))
  expect_equal(predict(fit, new, type = "response"), predict(theirs, new, type = "response"))
  expect_equal(fitted(fit), fitted(theirs))
  expect_equal(attr(terms(fit), "term.labels"), attr(terms(theirs), "term.labels"))
  means <- function(model, ...) summary(emmeans::emmeans(model, ~g, type = "response", ...))[c("prob", "SE")]
  expect_equal(means(fit), means(theirs, vcov. = vcov(fit)), check.attributes = FALSE)
})

test_that("new rows take the fit's centres and breaks, and classes get their probabilities", {
  fit <- ppi_glm(y ~ cut(x, 3) + I(z - mean(z)), L, U, "yhat")
  expect_equal(unname(predict(fit, all[2:3, ])), c(model.matrix(~ cut(x, 3) + I(z - mean(z)), all)[2:3, ] %*% coef(fit)))
  classes <- ppi_glm(g ~ y, all, family = "multinomial", method = "classical")
  theirs <- nnet::multinom(g ~ y, all, trace = FALSE, reltol = 1e-14)
  expect_equal(predict(classes, all[1:3, ], type = "response"), predict(theirs, all[1:3, ], "probs"), tolerance = 1e-5)
  expect_equal(anova(classes)$Df, 2)
})

test_that("tests, intervals and comparisons take each contrast's own degrees of freedom", {
  fit <- unserialize(serialize(ppi_glm(y ~ g + x, L, U, "yhat", method = "auto"), NULL))
  theirs <- from_python("ppi_ols", "y ~ g + x", L, U, "yhat", method = "auto")
  expect_equal(anova(fit)[["Pr(>Chisq)"]], numbers_of(theirs$wald_test_terms()$table$pvalue)[-1])
  expect_equal(anova(update(fit, . ~ . - g), fit)[2, ], anova(fit)[1, ], check.attributes = FALSE)
  expect_equal(ppi_pairwise(fit)$p.value, numbers_of(theirs$pairwise()$p_value))
  pairs <- summary(pairs(emmeans::emmeans(fit, ~g), adjust = "none"))
  expect_equal(pairs$p.value, ppi_pairwise(fit, ~g, adjust = "none")$p.value)
  bounds <- theirs$get_prediction(reticulate::dict(g = "c", x = -1))$summary_frame()
  ours <- predict(fit, new, se.fit = TRUE, interval = "confidence")
  expect_equal(unname(c(ours$fit[1, 1], ours$se.fit[1], ours$fit[1, -1])), numbers_of(bounds))
})

test_that("survey's functions take the design's degrees of freedom and effect", {
  design <- survey::svydesign(~ I(id %% 12), weights = ~ I(4 + id %% 2), data = L)
  fit <- ppi_glm(y ~ g + x, design = design, method = "classical")
  theirs <- survey::regTermTest(survey::svyglm(y ~ g + x, design), ~g, df = df.residual(fit))
  expect_lt(df.residual(fit), 12)
  expect_equal(survey::regTermTest(fit, ~g)[c("Ftest", "ddf", "p")], theirs[c("Ftest", "ddf", "p")])
  mean <- ppi_mean(~y, design = design, method = "classical")
  expect_equal(survey::deff(mean), survey::deff(survey::svymean(~y, design, deff = TRUE)), tolerance = 0.01)
  expect_equal(broom::tidy(mean)$cv, c(survey::cv(survey::svymean(~y, design))))
})

test_that("a mean is updated and plotted", {
  fit <- update(ppi_mean(~y, L, U, "yhat", by = ~g, subset = x > 0), ~ I(2 * .), method = "classical", subset = NULL)
  expect_equal(coef(fit), c(tapply(2 * L$y, L$g, mean)))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fit <- update(fit, method = "ppi")
  expect_equal(plot(fit, 2:3)[, -1], confint(fit, 2:3))
})

test_that("terms that depend on the other rows keep their values in predict()", {
  model <- y ~ as.numeric(factor(id %% 7)) + rank(x) + ave(z, g) + C(g, sum):z + addNA(cut(z, c(-1, 0, 1)))
  fit <- ppi_glm(model, data = all[600:1, ], predictor = "yhat", subset = id > 20)
  expect_equal(fitted(fit), fitted(lm(model, all[600:1, ], id > 20)))
  expect_equal(expect_silent(predict(fit, all[31:34, ])), fitted(fit)[as.character(31:34)])
  expect_error(predict(fit, transform(all[31, ], x = 0)), "rank\\(x\\) depends on the other rows")
})

test_that("new rows and other fits must suit the fit", {
  fit <- ppi_glm(y ~ x + cut(z, c(-1, 0, 1)), L, U, "yhat", na.rm = TRUE)
  expect_equal(unname(is.na(predict(fit, data.frame(x = 0, z = c(-2, 0.5, 2))))), c(TRUE, FALSE, TRUE))
  x <- 1:2
  expect_error(predict(fit, data.frame(z = c(0, 0))), "no column 'x'")
  expect_error(predict(fit, data.frame(x = c("3", "4"), z = 0)), "'x' is text")
  expect_error(predict(fit, data = all), "`newdata`")
  expect_error(anova(fit, lm(y ~ x, L)), "one another")
  expect_error(anova(update(fit, . ~ x), fit), "same rows")
  expect_error(confint(fit, "w"), "no coefficient 'w'")
  expect_error(residuals(fit), "no residuals")
  expect_error(model.frame(fit), "no model frame")
  for (question in list(AIC, deviance, drop1)) expect_error(question(fit), "no likelihood")
})
