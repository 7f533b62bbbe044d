# Evaluating on all rows together, so that cut(), scale() or median() mean one thing in every table.

# Rows that stand a second time in another table: labeled rows beside their population, and the
# true values of predicted covariates. They must not count twice in a mean or a knot.
is_copy <- function(tables) row_roles(tables) %in% c("truth", if (!is.null(tables$population)) "labeled")

table_variables <- function(expression, tables) intersect(all.vars(expression), unlist(lapply(tables, names)))

each_row_once <- function(tables, columns) stack_tables(tables, columns)[!is_copy(tables), , drop = FALSE]

# `compute(rows)` for the stacked tables. A copy takes the value of a row that agrees with it in
# `keys`; if there is none, all rows go to `otherwise`.
across_tables <- function(tables, compute, columns, keys = columns, otherwise = compute) {
  rows <- stack_tables(tables, columns)
  copies <- is_copy(tables)
  checked <- function(values, count) {
    if (NROW(values) != count) refuse("It gives ", NROW(values), " values for ", count, " rows.")
    values
  }
  if (!any(copies)) return(checked(compute(rows), nrow(rows)))
  key <- first_alike(stack_tables(tables, keys))
  twins <- match(key[copies], key[!copies])
  if (anyNA(twins)) return(checked(otherwise(rows), nrow(rows)))
  slice(checked(compute(rows[!copies, , drop = FALSE]), sum(!copies)), c(twins, seq_len(sum(!copies))))
}

# An expression's value in each row of the stacked tables.
on_all_rows <- function(expression, tables, env) {
  columns <- table_variables(expression, tables)
  require_columns(tables, columns)
  if (is.name(expression) && length(columns)) return(stack_tables(tables, columns)[[1]])
  # A vector from outside the tables goes by position, so only a whole row can find its place.
  outside <- mget(setdiff(all.vars(expression), columns), env, inherits = TRUE, ifnotfound = list(NULL))
  by_position <- !length(columns) || any(vapply(outside, NROW, 0) == sum(!is_copy(tables)))
  unmatched <- function(rows) {
    if (by_position) refuse("It has a vector from outside the tables, which the labeled rows lack. Make that a column.")
    eval(frozen(expression, each_row_once(tables, columns), env), rows, env)
  }
  compute <- function(rows) plain_column(eval(expression, rows, env))
  tryCatch(
    across_tables(tables, compute, columns, if (by_position) shared_columns(tables) else columns, unmatched),
    error = function(e) refuse("Cannot evaluate ", substr(as_code(expression), 1, 80), ". ", conditionMessage(e))
  )
}

calls_to <- function(expression, functions) is.call(expression) && sub(".*::", "", as_code(expression[[1]])) %in% functions

# The arguments that are calls, and whose values their function uses.
inner_calls <- function(expression) {
  if (!is.call(expression) || calls_to(expression, c("function", "~", "$", "@", "::", "quote", "with"))) return(integer())
  Filter(function(at) is.call(expression[[at]]), seq_along(expression)[-1])
}

# The expression with what it learns from `rows` written into it: summaries such as median(x), the
# breaks of cut(), and the state of scale(), poly() or ns(). It then means the same on other rows.
# With `open`, every cut() takes values beyond its outer breaks, as a prediction may lie beyond every label.
frozen <- function(expression, rows, env, open = FALSE) {
  if (!is.call(expression) || !any(all.vars(expression) %in% names(rows))) return(expression)
  value <- or_null(suppressWarnings(eval(expression, rows, env)))
  if (is.null(value)) return(expression)
  if (is.atomic(value) && NROW(value) != nrow(rows)) return(value)
  learns_breaks <- calls_to(expression, "cut") && any(all.vars(match.call(cut.default, expression)$breaks) %in% names(rows))
  for (at in inner_calls(expression)) expression[[at]] <- frozen(expression[[at]], rows, env, open)
  if (calls_to(expression, "cut")) return(frozen_cut(expression, value, rows, env, open, learns_breaks))
  if (calls_to(expression, "scale")) expression[[1]] <- quote(scale) # makepredictcall() knows no base::scale
  if (calls_to(expression, "I")) expression else makepredictcall(value, expression)
}

# Breaks that were learned so as to cover all rows cover new ones too. Those that the user set stay as they are.
frozen_cut <- function(expression, value, rows, env, open, learns_breaks) {
  call <- match.call(cut.default, expression)
  x <- eval(call$x, rows, env)
  if (!is.numeric(x)) return(expression)
  breaks <- sort(eval(call$breaks, rows, env))
  if (!open && length(breaks) > 1 && (!learns_breaks || anyNA(value[!is.na(x)]))) return(expression)
  if (length(breaks) == 1) breaks <- seq.int(min(x, na.rm = TRUE), max(x, na.rm = TRUE), length.out = breaks + 1)
  call$breaks <- c(-Inf, unname(breaks[-c(1, length(breaks))]), Inf)
  if (is.factor(value)) call$labels <- levels(value)
  call
}

# A formula reads ~x^2 and ~x - 1 as ~x. Only groups can be crossed or nested.
check_no_arithmetic <- function(expression, argument) {
  crossing <- c("*", ":", "/")
  is_arithmetic <- function(part) {
    if (calls_to(part, c("^", "-", if (argument %in% c("predictor", "denominator")) crossing))) return(TRUE)
    is.numeric(part) || (calls_to(part, c("+", "(", crossing)) && any(vapply(as.list(part)[-1], is_arithmetic, NA)))
  }
  if (is.call(expression) && is_arithmetic(expression)) {
    refuse("`", argument, "` is a formula, in which arithmetic needs I(): write ~I(", as_code(expression), ").")
  }
}

# The variables of a one-sided formula, or the columns of these names, as a named list of expressions.
as_expressions <- function(given, argument) {
  if (is.null(given)) return(list())
  if (inherits(given, "formula") && length(given) == 2) {
    check_no_arithmetic(given[[2]], argument)
    expressions <- as.list(attr(terms(given), "variables"))[-1]
    return(setNames(expressions, vapply(expressions, as_code, "")))
  }
  if (!is.character(unlist(given))) refuse("`", argument, "` takes column names, or a one-sided formula such as ~g.")
  lapply(setNames(nm = unlist(given, use.names = FALSE)), as.name)
}

column_names <- function(given, argument) as.character(names(as_expressions(given, argument)))

# The same, evaluated on the stacked tables.
evaluate_columns <- function(given, argument, tables) {
  expressions <- as_expressions(given, argument)
  if (!inherits(given, "formula")) require_columns(tables, names(expressions))
  lapply(expressions, function(expression) {
    values <- on_all_rows(expression, tables, if (inherits(given, "formula")) environment(given) else baseenv())
    if (NCOL(values) > 1) refuse("`", argument, "` needs one value in each row, but ", as_code(expression), " has several.")
    if (is.matrix(values)) values[, 1] else values
  })
}
