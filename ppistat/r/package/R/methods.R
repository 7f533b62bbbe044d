# The results object. It holds numbers that Python computed, and its methods only arrange them.

new_fit <- function(fields) {
  fit <- lapply(fields, unlist)
  terms <- fit$names
  for (name in c("coefficients", "statistic", "p_value", "df", "effective_n")) names(fit[[name]]) <- terms
  for (name in c("vcov", "V1", "V2")) fit[[name]] <- matrix(fit[[name]], length(terms), dimnames = list(terms, terms))
  for (name in c("lower", "upper")) fit[[name]] <- matrix(fit[[name]], length(terms), dimnames = list(terms, NULL))
  fit$df.residual <- min(fit$df, na.rm = TRUE)
  structure(fit, class = "ppistat")
}

vcov.ppistat <- function(object, ...) object$vcov

nobs.ppistat <- function(object, ...) object$nobs

formula.ppistat <- function(x, ...) if (is.null(x$formula)) reformulate(".", as.name(x$outcome)) else x$formula

# Python tabulates the bounds at some 300 levels, the usual ones among them. Others are interpolated.
confint.ppistat <- function(object, parm, level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !(level > 0 && level < 1)) stop("level must be between 0 and 1.")
  alpha <- signif(1 - level, 12)
  at <- function(bounds) {
    if (anyNA(bounds)) NA else approx(qnorm(object$alphas / 2), bounds, qnorm(alpha / 2), rule = 2)$y
  }
  bounds <- cbind(apply(object$lower, 1, at), apply(object$upper, 1, at))
  colnames(bounds) <- paste(format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE, digits = 3), "%")
  if (missing(parm)) bounds else bounds[parm, , drop = FALSE]
}

summary.ppistat <- function(object, ...) {
  letter <- if (is.finite(object$df.residual)) "t" else "z"
  table <- cbind(coef(object), sqrt(diag(vcov(object))), object$statistic, object$p_value)
  colnames(table) <- c("Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter))
  structure(list(coefficients = table, text = object$text), class = "summary.ppistat")
}

print.ppistat <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

tidy.ppistat <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  table <- data.frame(x$names, coef(summary(x)), row.names = NULL)
  names(table) <- c("term", "estimate", "std.error", "statistic", "p.value")
  if (conf.int) table[c("conf.low", "conf.high")] <- unname(confint(x, level = conf.level))
  scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  if (exponentiate) table[scaled] <- exp(table[scaled])
  table$effective.n <- unname(x$effective_n)
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

glance.ppistat <- function(x, ...) {
  data.frame(x[c("method", "cov_type", "target", "nobs", "n_labeled", "df.residual")])
}

# Quantiles, shares and per-term degrees of freedom have p-values that coeftest() cannot derive.
coeftest.ppistat <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- lmtest::coeftest.default(x, vcov. = vcov., df = df, ...)
  if (is.null(vcov.) && is.null(df)) table[, 4] <- x$p_value
  table
}

# Done in code, not in NAMESPACE, because Python's to_r() loads this file without the package.
register_methods <- function() {
  here <- environment(register_methods)
  register <- function(package, generic, class = "ppistat") {
    method <- get(paste0(generic, ".ppistat"), here)
    now <- function(...) registerS3method(generic, class, method, envir = asNamespace(package))
    if (isNamespaceLoaded(package)) now()
    setHook(packageEvent(package, "onLoad"), now)
  }
  for (generic in c("vcov", "nobs", "formula", "confint")) register("stats", generic)
  for (generic in c("summary", "print")) register("base", generic)
  for (generic in c("tidy", "glance")) register("generics", generic)
  register("base", "print", "summary.ppistat")
  register("lmtest", "coeftest")
  invisible()
}

.onLoad <- function(libname, pkgname) register_methods()
