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

terms.ppistat <- function(x, ...) if (is.null(x$terms)) terms(formula(x), allowDotAsName = TRUE) else x$terms

# The outcome of a mean is a formula too, under another name.
update.ppistat <- function(object, formula., ..., evaluate = TRUE) {
  call <- object$call
  if (is.null(call)) refuse("This fit does not hold its call. Fit it again.")
  if (!missing(formula.) && is.null(call$outcome)) call$formula <- update(formula(object), formula.)
  if (!missing(formula.) && !is.null(call$outcome)) call$outcome <- update(formula(object)[-3], formula.[1:2])
  changes <- match.call(expand.dots = FALSE)$...
  for (name in names(changes)) if (!is.null(changes[[name]]) || name %in% names(call)) call[[name]] <- changes[[name]]
  if (evaluate) eval(call, parent.frame()) else call
}

check_level <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) refuse("`level` must be between 0 and 1.")
}

# Python tabulates the bounds at some 300 levels, the usual ones among them. Others are interpolated.
confint.ppistat <- function(object, parm, level = 0.95, ...) {
  check_level(level)
  alpha <- signif(1 - level, 12)
  at <- function(bounds) {
    if (anyNA(bounds)) NA else approx(qnorm(object$alphas / 2), bounds, qnorm(alpha / 2), rule = 2)$y
  }
  bounds <- cbind(apply(object$lower, 1, at), apply(object$upper, 1, at))
  colnames(bounds) <- paste(format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE, digits = 3), "%")
  if (missing(parm)) return(bounds)
  if (is.character(parm) && length(absent <- setdiff(parm, object$names))) refuse("The fit has no coefficient '", absent[1], "'.")
  bounds[parm, , drop = FALSE]
}

# The default methods would give NULL, or an error that names no remedy.
residuals.ppistat <- function(object, ...) refuse("A fit does not keep its labels, so it has no residuals. Subtract fitted(fit) from them.")

model.frame.ppistat <- function(formula, ...) refuse("A fit keeps no model frame. For a regression, use model.matrix(fit).")

logLik.ppistat <- function(object, ...) {
  refuse("A prediction-powered fit has no likelihood, deviance or AIC. Test terms with anova(), which gives Wald tests.")
}

deviance.ppistat <- logLik.ppistat

extractAIC.ppistat <- function(fit, scale, k = 2, ...) logLik(fit)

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
  table$design.effect <- x$design_effect
  table$cv <- unname(sqrt(diag(vcov(x))) / abs(coef(x)))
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

deff.ppistat <- function(object, quietly = FALSE, ...) {
  if (!is.null(object$design_effect)) return(setNames(object$design_effect, object$names))
  if (!quietly) warning("This fit has no design, and so no design effect.", call. = FALSE)
  NULL
}

# Each estimate with its 95% interval, above that from the labels alone.
plot.ppistat <- function(x, parm = x$names, xlab = x$outcome, xlim = NULL, ...) {
  shown <- cbind(coef(x), confint(x))[parm, , drop = FALSE]
  alone <- if (!is.null(x$baseline) && x$method != "classical") matrix(x$baseline, ncol = 3, dimnames = list(x$names))[parm, , drop = FALSE]
  heights <- rev(seq_len(nrow(shown)))
  margins <- graphics::par(mai = replace(graphics::par("mai"), 2, max(graphics::strwidth(rownames(shown), "inches")) + 0.4))
  on.exit(graphics::par(margins))
  if (is.null(xlim)) xlim <- range(shown, alone, finite = TRUE)
  graphics::plot(NULL, xlim = xlim, ylim = c(0.5, nrow(shown) + 0.8), xlab = xlab, ylab = "", yaxt = "n", ...)
  graphics::axis(2, heights, rownames(shown), las = 1)
  draw <- function(values, at, colour) {
    graphics::segments(values[, 2], at, values[, 3], at, col = colour, lwd = 2)
    graphics::points(values[, 1], at, col = colour, pch = 19)
  }
  draw(shown, heights, "black")
  if (!is.null(alone)) {
    draw(alone, heights - 0.2, "grey60")
    graphics::legend("top", c(x$method, "labels alone"), col = c("black", "grey60"), lwd = 2, pch = 19, horiz = TRUE, bty = "n")
  }
  invisible(shown)
}

when_loaded <- function(package, action) {
  if (isNamespaceLoaded(package)) action()
  setHook(packageEvent(package, "onLoad"), function(...) action())
}

# Done in code, not in NAMESPACE, because Python's to_r() loads these files without the package.
register_methods <- function() {
  here <- environment(register_methods)
  register <- function(package, generic, class = "ppistat") {
    method <- get(paste0(generic, ".ppistat"), here)
    force(class)
    when_loaded(package, function() registerS3method(generic, class, method, envir = asNamespace(package)))
  }
  for (generic in c("vcov", "nobs", "formula", "terms", "update", "confint")) register("stats", generic)
  for (generic in c("residuals", "model.frame", "logLik", "deviance", "extractAIC")) register("stats", generic)
  for (generic in c("summary", "print", "plot")) register("base", generic)
  for (generic in c("tidy", "glance")) register("generics", generic)
  register("base", "print", "summary.ppistat")
  register("lmtest", "coeftest")
  register("survey", "deff")
  invisible()
}
