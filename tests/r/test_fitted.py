"""R's fitted models as predictors, and what their rows keep on the way through pandas."""

# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

from ppistat import ppi_mean
from ppistat.r import objects

ROWS = """
set.seed(1)
made <- function(count) {
  d <- data.frame(id = seq_len(count), x = rnorm(count), g = factor(sample(c("a", "b", "c"), count, TRUE)), t = runif(count, 1, 2))
  d$day <- as.Date("2020-01-01") + sample(0:365, count, TRUE)
  d$when <- as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + runif(count, 0, 86400)
  d$wait <- as.difftime(runif(count), units = "days")
  d$o <- cut(d$x + rnorm(count), c(-Inf, -1, 1, Inf), ordered_result = TRUE)
  d$m <- cbind(u = rnorm(count), v = rnorm(count))
  d$one <- scale(rnorm(count))
  d$k <- haven::labelled(sample(2, count, TRUE), c(low = 1L, high = 2L))
  d$y <- d$x + as.integer(d$g) + rnorm(count)
  d$n <- rpois(count, d$t * exp(d$x / 2))
  d$s <- factor(ifelse(d$y > 2, "yes", "no"))
  d$c <- cut(d$y, c(-Inf, 1, 3, Inf), c("lo", "mid", "hi"))
  d
}
train <- made(200)
all <- made(400)
L <- all[1:100, ]
U <- tibble::as_tibble(all[-(1:100), setdiff(names(all), c("y", "n", "s", "c"))])
"""
CARET = "trControl = caret::trainControl('none')"

#: The outcome, the model, and its predictions as its own help page has them.
MODELS = [
    ("y", "lm(y ~ day + o + m + one + wait, train)", "predict(fit, all)"),
    ("y", "lm(y ~ as.numeric(day) + format(when, '%p') + haven::as_factor(k), train)", "predict(fit, all)"),
    ("y", "function(d) d$x + as.numeric(d$day) / 1e4 + d$m[, 'v'] + (format(d$when, '%H') < '06')", "fit(all)"),
    ("n", "glm(n ~ x, poisson, train, offset = log(t))", "predict(fit, all, type = 'response')"),
    ("s", "mgcv::gam(s ~ s(x) + g, binomial, train)", "predict(fit, all, type = 'response')"),
    ("y", "lme4::lmer(y ~ x + (1 | g), train[train$g != 'c', ])", "predict(fit, all, allow.new.levels = TRUE)"),
    ("s", "lme4::glmer(s ~ x + (1 | g), train, binomial, nAGQ = 0)", "predict(fit, all, type = 'response')"),
    ("y", "nlme::lme(y ~ x, train, ~ 1 | g)", "predict(fit, all)"),
    ("y", "nnet::nnet(y ~ x + g, train, size = 1, linout = TRUE, trace = FALSE)", "predict(fit, all)"),
    ("s", "nnet::nnet(s ~ x + g, train, size = 1, trace = FALSE)", "predict(fit, all)"),
    ("c", "nnet::nnet(c ~ x + g, train, size = 1, trace = FALSE)", "predict(fit, all)"),
    ("c", "MASS::polr(c ~ x + g, train)", "predict(fit, all, type = 'probs')"),
    ("c", "MASS::lda(c ~ x + g, train)", "predict(fit, all)$posterior"),
    ("s", "MASS::qda(s ~ x, train)", "predict(fit, all)$posterior[, 'yes']"),
    ("c", "rpart::rpart(c ~ x + g, train)", "predict(fit, all, type = 'prob')"),
    ("y", "e1071::svm(y ~ x + g, train)", "predict(fit, all)"),
    ("s", "e1071::svm(s ~ x + g, train)", "predict(fit, all) == 'yes'"),
    ("s", "e1071::svm(s ~ x + g, train, probability = TRUE)", "attr(predict(fit, all, probability = TRUE), 'probabilities')[, 'yes']"),
    ("c", "e1071::naiveBayes(c ~ x + g, train)", "predict(fit, all[c('x', 'g')], type = 'raw')"),
    ("y", "loess(y ~ x, train, surface = 'direct')", "predict(fit, all)"),
    ("n", "survey::svyglm(n ~ x + offset(log(t)), survey::svydesign(~1, weights = ~t, data = train[c('n', 'x', 't')]), family = quasipoisson())", "all$t * exp(cbind(1, all$x) %*% coef(fit))"),
    ("s", f"caret::train(s ~ x + g, train, method = 'glm', {CARET})", "predict(fit, all, type = 'prob')$yes"),
    ("y", f"caret::train(y ~ x + g, train, method = 'lm', {CARET})", "predict(fit, all)"),
]  # fmt: skip


@pytest.fixture(scope="module")
def tables(r):
    r(ROWS)
    yield r("L"), r("U")
    r("rm(all, train, L, U)")


@pytest.mark.parametrize(
    ("outcome", "model", "code"), MODELS, ids=[f"{m[0]}-{m[1].partition('(')[0]}" for m in MODELS]
)
def test_a_model_is_called_as_its_class_wants(r, tables, outcome, model, code):
    fit = r(f"fit <- suppressMessages({model}); fit")
    expected = r(f"""local({{
      f <- as.matrix(unclass({code})); y <- L${outcome}
      if (is.factor(y)) y <- if (nlevels(y) == 2) y == 'yes' else outer(y, levels(y), `==`)
      colMeans(f) + colMeans(y - f[1:100, , drop = FALSE])
    }})""")
    np.testing.assert_allclose(ppi_mean(outcome, *tables, fit).fit().params, expected)


def test_rows_from_pandas_get_the_classes_that_the_model_learned_from(r, tables):
    fit = r("fit <- lm(y ~ x + as.numeric(day) + wait + o, train); fit")
    frames = [objects.as_table(table) for table in tables]
    for frame in frames:
        frame.attrs = {}
        frame["wait"], frame["o"] = pd.to_timedelta(frame["wait"], unit="D"), frame["o"].astype(str)
    expected = r("mean(predict(fit, all)) + mean(L$y - predict(fit, L))")
    np.testing.assert_allclose(ppi_mean("y", *frames, fit).fit().params, expected)


def test_a_function_gets_r_s_classes_from_joined_and_filtered_rows(r, tables):
    days = r("function(d) d$x + as.numeric(d$day - as.Date('2020-01-01')) / 1000")
    expected = ppi_mean("y", *tables, days).fit().params
    joined = ppi_mean("y", r("L[c('id', 'y')]"), predictor=days, population=r("all"), on="id")
    masked = ppi_mean("y", data=r("within(all, y[-(1:100)] <- NA)"), predictor=days)
    for model in (joined, masked):
        np.testing.assert_allclose(model.fit().params, expected)


def test_each_table_s_difftime_counts_in_the_same_units(r, tables):
    hours = r("local({units(U$wait) <- 'hours'; U})")
    expected = r("mean(as.numeric(all$wait)) + mean(L$y - as.numeric(L$wait))")
    fit = ppi_mean("y", tables[0], hours, "wait").fit("ppi++", lam=1)
    np.testing.assert_allclose(fit.params, expected)


def test_missing_codes_and_large_ids_arrive_as_they_are_meant(r):
    frame = objects.as_table(
        r("""data.table::data.table(
          y = haven::labelled_spss(c(1, -99, 8), c(refused = -99), na_values = -99, na_range = c(7, 9)),
          id = bit64::as.integer64(c("9007199254740993", NA, "-1")))""")
    )
    assert frame["y"].dropna().tolist() == [1]
    assert frame["id"].dropna().tolist() == [9007199254740993, -1]
