# Comparing groups or systems, with intervals that hold together.

ppi_pairwise <- function(fit, term = NULL, level = 0.95, adjust = "max-t") compare_groups(fit, "pairwise", term, level, adjust = adjust)

ppi_rank <- function(fit, term = NULL, level = 0.95) compare_groups(fit, "rank", term, level)

compare_groups <- function(fit, question, term, level, ...) {
  check_level(level)
  if (inherits(term, "formula")) term <- as_code(term[[2]])
  coding <- if (inherits(fit, "ppistat") && !is.null(fit[["x"]])) term_coding(fit, term)
  levels <- if (!is.null(coding)) list(names = as.list(rownames(coding)), rows = as_bytes(t(coding)))
  table <- ask_python(fit, question, term = if (is.null(coding)) term, alpha = 1 - level, levels = levels, ...)
  as.data.frame(setNames(lapply(table, unlist), chartr("_", ".", names(table))))
}

# "g" also finds the term factor(g).
term_coding <- function(fit, term) {
  codings <- if (fit$family$family != "multinomial") fit$comparisons
  if (!length(codings)) refuse("This regression has no factor whose levels could be compared.")
  of_variable <- vapply(names(codings), function(label) identical(all.vars(str2lang(label)), term), NA)
  found <- if (is.null(term)) codings else if (term %in% names(codings)) codings[term] else codings[of_variable]
  if (length(found) != 1) refuse("Say what to compare with `term`: one of ", toString(dQuote(names(codings), FALSE)), ".")
  found[[1]]
}
