# What a regression answers beyond its coefficients: predictions, tests of terms, and emmeans.

need_regression <- function(fit, what) {
  if (is.null(fit[["x"]])) refuse(what, " needs a regression from ppi_glm(). For groups' means, use ppi_pairwise().")
}

# A multinomial model has each column once for each class but the first.
model.matrix.ppistat <- function(object, ...) {
  need_regression(object, "model.matrix()")
  if (object$family$family != "multinomial") return(object$x)
  at <- rep_len(seq_len(ncol(object$x)), length(coef(object)))
  structure(object$x[, at, drop = FALSE], dimnames = list(rownames(object$x), object$names), assign = attr(object$x, "assign")[at])
}

family.ppistat <- function(object, ...) object$family

fitted.ppistat <- function(object, ...) predict(object, type = "response")

predict.ppistat <- function(object, newdata = NULL, type = c("link", "response"), se.fit = FALSE,
                            interval = c("none", "confidence"), level = 0.95, ...) {
  need_regression(object, "predict()")
  if ("data" %in% names(list(...))) refuse("Give the rows to predict as `newdata`.")
  type <- match.arg(type)
  interval <- match.arg(interval)
  at <- if (is.null(newdata)) list(x = object$x, offset = object[["offset"]]) else matrix_at(object, newdata)
  if (object$family$family == "multinomial") {
    if (se.fit || interval != "none") refuse("A multinomial model's predictions come without standard errors or intervals.")
    return(predict_classes(object, at$x, type))
  }
  link <- setNames(c(at$x %*% coef(object)) + if (is.null(at$offset)) 0 else at$offset, rownames(at$x))
  scaled <- if (type == "link") identity else object$family$linkinv
  fit <- scaled(link)
  if (!se.fit && interval == "none") return(fit)
  error <- sqrt(rowSums((at$x %*% vcov(object)) * at$x))
  if (interval == "confidence") {
    check_level(level)
    half <- qt((1 + level) / 2, contrast_df(object, at$x)) * error
    ends <- list(scaled(link - half), scaled(link + half))
    fit <- cbind(fit = fit, lwr = do.call(pmin, ends), upr = do.call(pmax, ends))
  }
  if (se.fit) list(fit = fit, se.fit = if (type == "link") error else error * abs(object$family$mu.eta(link))) else fit
}

predict_classes <- function(fit, x, type) {
  link <- cbind(0, x %*% matrix(coef(fit), ncol(x)))
  colnames(link) <- fit$classes
  if (type == "link") return(link)
  odds <- exp(link - apply(link, 1, max))
  odds / rowSums(odds)
}

# The degrees of freedom of each row's combination of the coefficients.
contrast_df <- function(fit, rows) {
  if (length(unique(fit$df)) == 1 && !fit$df_varies) return(rep(fit$df[[1]], nrow(rows)))
  rows[is.na(rows)] <- 0
  unlist(ask_python(fit, "df", rows = as_bytes(t(rows))))
}

anova.ppistat <- function(object, ...) {
  need_regression(object, "anova()")
  fits <- c(list(object), Filter(is.object, list(...)))
  if (!all(vapply(fits, inherits, NA, "ppistat"))) refuse("anova() compares fits of ppi_glm() with one another only.")
  if (length(fits) > 1) return(compare_nested(fits))
  labels <- attr(terms(object), "term.labels")
  assign <- attr(model.matrix(object), "assign")
  tests <- lapply(seq_along(labels), function(term) wald_test(object, which(assign == term)))
  anova_table(tests, labels, "Wald tests of each term, given all the others\n")
}

compare_nested <- function(fits) {
  tests <- lapply(seq_along(fits)[-1], function(at) {
    pair <- fits[at - 1:0]
    pair <- pair[order(lengths(lapply(pair, coef)))]
    added <- which(!pair[[2]]$names %in% pair[[1]]$names)
    if (!length(added) || !all(pair[[1]]$names %in% pair[[2]]$names) || pair[[1]]$outcome != pair[[2]]$outcome) {
      refuse("The models must be nested: one has the other's outcome and coefficients, and more.")
    }
    basis <- lapply(pair, function(fit) list(fit$nobs, rownames(fit$x), family_spec(fit$family)))
    if (!identical(basis[[1]], basis[[2]])) refuse("The models must be fitted to the same rows, with the same family.")
    wald_test(pair[[2]], added)
  })
  models <- paste0("Model ", seq_along(fits), ": ", vapply(fits, function(fit) as_code(formula(fit)), ""), collapse = "\n")
  anova_table(c(list(rep(NA, 3)), tests), seq_along(fits), c("Wald tests of the added coefficients\n", models))
}

wald_test <- function(fit, coefficients) unlist(ask_python(fit, "wald", at = as.list(coefficients - 1L)))

anova_table <- function(tests, labels, heading) {
  table <- matrix(as.numeric(unlist(tests)), ncol = 3, byrow = TRUE, dimnames = list(labels, c("Df", "Chisq", "Pr(>Chisq)")))
  structure(as.data.frame(table), heading = heading, class = c("anova", "data.frame"))
}

# The reference grid is built from all rows, labeled or not.
recover_data.ppistat <- function(object, data = NULL, ...) {
  if (is.null(object[["x"]]) || object$family$family == "multinomial") return("emmeans needs a regression from ppi_glm() that is not multinomial.")
  emmeans::recover_data(object$call, delete.response(terms(object)), NULL, data = if (is.null(data)) object$rows else data, ...)
}

emm_basis.ppistat <- function(object, trms, xlev, grid, ...) {
  list(
    X = matrix_at(object, grid)$x, bhat = unname(coef(object)), nbasis = matrix(NA), V = emmeans::.my.vcov(object, ...),
    dffun = function(k, dfargs) dfargs$of(k), dfargs = list(of = function(k) contrast_df(object, t(k))),
    misc = emmeans::.std.link.labels(object$family, list())
  )
}
