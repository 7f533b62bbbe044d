# The argument `subset`. Without a design the other rows are left out; with one they stay a part of it.

# For each row of the stacked tables, whether it is wanted.
read_subset <- function(expression, study, env) {
  tables <- study$tables
  if (!length(table_variables(expression, tables)) || calls_to(expression, "~")) {
    given <- eval(expression, env)
    if (is.null(given)) return(rep(TRUE, length(row_roles(tables))))
    if (inherits(given, "formula")) return(read_subset(given[[length(given)]], study, environment(given)))
    count <- sum(!is_copy(tables))
    if (is.numeric(given) && anyDuplicated(given[which(given > 0)])) {
      refuse("`subset` repeats row numbers. Give each row once, or TRUE or FALSE for each row.")
    }
    if (is_text(given)) refuse("`subset` takes a condition without quotes, such as subset = x > 0.")
    expression <- if (is.numeric(given)) seq_len(count) %in% seq_len(count)[given] else if (length(given) == 1) rep(given, count) else given
  }
  if (length(unknown <- intersect(all.vars(expression), study$predictors$targets))) {
    refuse("`subset` uses '", unknown[1], "', which only labeled rows have. It may use only columns that all rows have.")
  }
  if (!is.null(study$totals)) refuse("`subset` does not go with ppi_totals(), which are of all rows. Give totals by domain, and `by`.")
  inside <- on_all_rows(expression, tables, env)
  if (!is.logical(inside)) refuse("`subset` must be TRUE or FALSE in each row.")
  if (!any(inside %in% TRUE)) refuse("No row is in `subset`.")
  as.vector(inside %in% TRUE)
}

has_design <- function(study) {
  !is.null(study$phases$design) || !is.null(study$phases$survey) || "ppi_stratum" %in% names(study$tables[[1]])
}

# The request and its tables, for the subset alone. Every row needs the columns in `required`.
restricted <- function(sent, study, required) {
  if (all(study$inside)) return(sent)
  inside <- split(study$inside, factor(row_roles(sent$tables), names(sent$tables)))
  if (!has_design(study)) {
    sent$tables <- Map(function(rows, keep) structure(rows[keep, , drop = FALSE], numbers = which(keep)), sent$tables, inside)
    return(sent)
  }
  # Python keeps a row with a missing value in the design, which is what a domain needs. It would
  # count the rows outside among the incomplete ones, so those are reported here.
  report_incomplete(stack_tables(sent$tables, required)[study$inside & !is_copy(sent$tables), , drop = FALSE], study)
  sent$tables <- with_column(sent$tables, "(subset)", ifelse(study$inside, "(subset)", NA))
  sent$request$subset <- "(subset)"
  if (identical(study$missing, "raise")) {
    if (names(sent$tables)[1] == "labeled" && anyNA(sent$tables$labeled[[sent$request$outcome]][inside$labeled])) {
      refuse("'", sent$request$outcome, "' is missing in `labeled`. Label those rows, or use na.rm = TRUE.")
    }
    sent$request$arguments$missing <- "drop"
  }
  sent
}

report_incomplete <- function(rows, study) {
  gaps <- names(Filter(anyNA, rows))
  if (!length(gaps) || study$na.rm) return()
  count <- sum(!complete.cases(rows))
  if (identical(study$missing, "raise")) refuse("'", gaps[1], "' is missing in the subset. Fill it in, or use na.rm = TRUE.")
  warning("Dropped ", count, " rows with a missing covariate (", toString(sQuote(gaps, FALSE)), ").", call. = FALSE)
}
