# All rows with their outcomes; the same with 150 labels; and those as two tables.
simulated <- function(count = 600, seed = 1) {
  set.seed(seed)
  all <- data.frame(id = seq_len(count), x = rnorm(count), z = rnorm(count), g = factor(sample(c("a", "b", "c"), count, TRUE)))
  all$yhat <- all$x + all$z + as.integer(all$g) / 2
  all$y <- all$yhat + rnorm(count) / 2
  all$s <- factor(ifelse(all$y > 1, "yes", "no"))
  all$p <- plogis(3 * (all$yhat - 1))
  all$xhat <- all$x + rnorm(count) / 3
  all
}

hidden <- function(all, columns = c("y", "s")) {
  for (name in columns) all[[name]][-(1:150)] <- NA
  all
}

others <- function(all, columns = c("y", "s")) all[-(1:150), setdiff(names(all), columns)]

expect_same_fit <- function(ours, theirs) {
  expect_equal(unname(coef(ours)), unname(coef(theirs)))
  expect_equal(c(vcov(ours)), c(vcov(theirs)))
}

# The difference estimator of a mean.
rectified <- function(labels, predictions) mean(predictions) + mean(labels[1:150] - predictions[1:150])

expect_rectified <- function(fit, labels, predictions) expect_equal(unname(coef(fit)), rectified(labels, predictions))

# Python's own model function on the same rows.
from_python <- function(model, ..., method = "ppi") {
  package <- reticulate::import("ppistat", convert = FALSE)
  as_frame <- function(x) if (is.data.frame(x)) reticulate::import("ppistat.r.frames", convert = FALSE)$decode_frame(ppistat:::encode_frame(x)) else x
  do.call(package[[model]], lapply(list(...), as_frame))$fit(method)
}

numbers_of <- function(values) unlist(reticulate::py_to_r(values$to_numpy()$ravel()$tolist()))

expect_as_python <- function(ours, theirs) {
  expect_equal(unname(coef(ours)), numbers_of(theirs$params))
  expect_equal(c(t(confint(ours))), numbers_of(theirs$conf_int()))
}
