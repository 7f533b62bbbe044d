# A regression's model matrix, with one encoding for all rows and for new ones.

# In `y ~ .`, the dot is every column that all rows have and that has no other part to play.
expanded_terms <- function(formula, study) {
  predictors <- study$predictors
  named <- unlist(lapply(c(predictors$own, predictors$others), function(each) Filter(is.character, predictor_items(each))))
  taken <- c(named, study$on, sheet_columns)
  columns <- union(predictors$targets, setdiff(shared_columns(study$tables), taken))
  terms(formula, data = study$tables[[1]][intersect(names(study$tables[[1]]), columns)])
}

# The `columns` of the model matrix for the stacked tables, with any predicted covariates put in;
# the first table's `truth` for those that this changes; and the `layout` that the fit keeps.
read_covariates <- function(formula, study) {
  full <- expanded_terms(formula, study)
  terms <- delete.response(full)
  variables <- as.list(attr(terms, "variables"))[-1]
  if (length(grouped <- Filter(function(each) calls_to(each, c("|", "||")), variables))) {
    refuse(
      "The formula has ", as_code(grouped[[1]]), ", but there are no random or absorbed effects. Use factor() for fixed effects, ",
      "cov_type = \"cluster\" for clustered errors, or I() for a logical \"or\"."
    )
  }
  predicted <- intersect(all.vars(terms), names(study$predictors$others))
  tables <- c(if (length(predicted)) list(truth = study$tables[[1]]), study$substituted)
  is_truth <- row_roles(tables) == "truth"
  inside <- c(study$inside[which(is_truth)], study$inside)

  frame <- frame_of(terms, lapply(variables, on_all_rows, tables, study$env), inside)
  if (length(constant <- names(Filter(function(x) is.factor(x) && nlevels(x) < 2, frame)))) {
    refuse("'", constant[1], "' has fewer than two levels in the rows that are used. Leave it out of the formula.")
  }
  matrix <- model.matrix(terms, frame)
  if (!ncol(matrix)) refuse("The formula has no coefficient to estimate.")
  dimnames(matrix) <- list(NULL, make.unique(colnames(matrix)))
  columns <- c(as.list(as.data.frame(matrix)), list("(offset)" = model.offset(frame)))
  columns <- lapply(Filter(length, columns), as.numeric)

  rows <- each_row_once(tables, table_variables(terms, tables))
  attr(full, "predvars") <- as.call(c(quote(list), formula[[2]], lapply(variables, frozen, rows, study$env)))
  first <- seq_len(nrow(study$tables[[1]]))
  labeled <- which(inside[first] & complete.cases(study$tables[[1]][study$predictors$targets], matrix[first, , drop = FALSE]))
  layout <- list(
    terms = full, xlevels = .getXlevels(terms, frame), contrasts = attr(matrix, "contrasts"),
    x = structure(matrix[labeled, , drop = FALSE], dimnames = list(row.names(study$tables[[1]])[labeled], colnames(matrix)), assign = attr(matrix, "assign")),
    offset = columns[["(offset)"]][labeled], rows = rows[inside[!is_copy(tables)], , drop = FALSE],
    all_rows = if (!all(inside)) rows, comparisons = level_codings(terms, frame, matrix)
  )
  changed <- if (length(predicted)) columns_of(predicted, terms, matrix)
  list(columns = lapply(columns, `[`, !is_truth), truth = lapply(columns[changed], `[`, is_truth), layout = layout)
}

# As in lm(), a level counts only if a row that is used has it.
frame_of <- function(terms, values, inside) {
  used <- inside & Reduce(`&`, lapply(values, complete.cases), TRUE)
  values <- lapply(values, function(x) {
    x <- if (is.character(x)) factor(without_labels(x)) else without_labels(x)
    if (is.factor(x)) is.na(x) <- !as.integer(x) %in% as.integer(x)[used]
    x
  })
  attr(terms, "predvars") <- as.call(c(quote(list), values))
  model.frame(terms, as_rows(list(), length(inside)), na.action = na.pass, drop.unused.levels = TRUE)
}

# The model's columns that depend on these columns of the tables.
columns_of <- function(names, terms, matrix) {
  depends <- vapply(as.list(attr(terms, "variables"))[-1], function(each) any(all.vars(each) %in% names), NA)
  factors <- attr(terms, "factors")
  in_terms <- if (length(factors)) which(colSums(factors[depends, , drop = FALSE]) > 0)
  c(colnames(matrix)[attr(matrix, "assign") %in% in_terms], if (any(depends[attr(terms, "offset")])) "(offset)")
}

# For each factor that is a term by itself, what each level adds to the model: a row of coefficients' weights.
level_codings <- function(terms, frame, matrix) {
  codings <- list()
  for (term in which(attr(terms, "order") == 1)) {
    x <- frame[[which(attr(terms, "factors")[, term] > 0)]]
    if (!is.factor(x) && !is.logical(x)) next
    x <- as.factor(x)
    coding <- matrix[match(levels(x), x), , drop = FALSE]
    coding[, attr(matrix, "assign") != term] <- 0
    codings[[attr(terms, "term.labels")[term]]] <- `rownames<-`(coding, levels(x))
  }
  codings
}

# A fit's model matrix `x` and `offset` at new rows.
matrix_at <- function(fit, rows) {
  terms <- delete.response(fit$terms)
  rows <- plain_table(as.data.frame(rows))
  known <- if (is.null(fit$all_rows)) fit$rows else fit$all_rows
  variables <- as.list(attr(terms, "predvars"))[-1]
  for (name in intersect(all.vars(attr(terms, "predvars")), names(known))) {
    if (!name %in% names(rows)) refuse("`newdata` has no column '", name, "'.")
    rows[[name]] <- like(rows[[name]], known[[name]])
    if (is_text(rows[[name]]) && !is_text(known[[name]])) {
      refuse("'", name, "' is text in `newdata`, but the fit had it as ", class(known[[name]])[1], ".")
    }
  }
  values <- Map(variable_at, variables, as.list(attr(terms, "variables"))[-1], list(rows), list(known), list(environment(terms)))
  attr(terms, "predvars") <- as.call(c(quote(list), lapply(values, function(x) `attr<-`(without_labels(x), "contrasts", NULL))))
  frame <- model.frame(terms, rows, na.action = na.pass, xlev = fit$xlevels)
  row.names(frame) <- row.names(rows)
  list(x = model.matrix(terms, frame, contrasts.arg = fit$contrasts), offset = model.offset(frame))
}

# A variable at new rows. Some, such as rank(x) or as.numeric(factor(g)), depend on the rows around
# them, so the new rows are put below the `known` ones. If that moves those, each new row needs a twin.
variable_at <- function(expression, written, rows, known, env) {
  columns <- intersect(all.vars(expression), names(known))
  if (is.name(expression) || !length(columns)) return(eval(expression, rows, env))
  both <- stack_tables(list(known, rows), columns)
  old <- seq_len(nrow(known))
  before <- eval(expression, known, env)
  after <- eval(expression, both, env)
  if (NROW(after) == nrow(both) && same_values(slice(after, old), before)) return(slice(after, -old))
  twins <- first_alike(both)[-old]
  twins[twins > nrow(known)] <- NA
  if (anyNA(twins[complete.cases(rows[columns])])) {
    refuse(as_code(written), " depends on the other rows, so it has no value at new ones. Make it a column, and fit again.")
  }
  slice(before, twins)
}
