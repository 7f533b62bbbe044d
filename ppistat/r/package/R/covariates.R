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
  predicted <- intersect(all.vars(terms), names(study$predictors$others))
  tables <- c(if (length(predicted)) list(truth = study$tables[[1]]), study$substituted)
  is_truth <- row_roles(tables) == "truth"
  inside <- c(study$inside[which(is_truth)], study$inside)

  frame <- frame_of(terms, lapply(variables, on_all_rows, tables, study$env), inside)
  matrix <- model.matrix(terms, frame)
  dimnames(matrix) <- list(NULL, make.unique(colnames(matrix)))
  columns <- c(as.list(as.data.frame(matrix)), list("(offset)" = model.offset(frame)))
  columns <- lapply(Filter(length, columns), as.numeric)

  rows <- each_row_once(tables, table_variables(terms, tables))
  attr(full, "predvars") <- as.call(c(quote(list), formula[[2]], lapply(variables, frozen, rows, study$env)))
  first <- seq_len(nrow(study$tables[[1]]))
  labeled <- which(inside[first] & complete.cases(study$tables[[1]][study$predictors$targets], matrix[first, , drop = FALSE]))
  layout <- list(
    terms = full, xlevels = .getXlevels(terms, frame), contrasts = attr(matrix, "contrasts"),
    x = structure(matrix[labeled, , drop = FALSE], dimnames = list(labeled, colnames(matrix)), assign = attr(matrix, "assign")),
    offset = columns[["(offset)"]][labeled], rows = rows[inside[!is_copy(tables)], , drop = FALSE],
    comparisons = level_codings(terms, frame, matrix)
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
  for (name in intersect(names(rows), names(fit$rows))) {
    rows[[name]] <- like(rows[[name]], fit$rows[[name]])
    attr(rows[[name]], "contrasts") <- NULL
  }
  frame <- model.frame(terms, rows, na.action = na.pass, xlev = fit$xlevels)
  list(x = model.matrix(terms, frame, contrasts.arg = fit$contrasts), offset = model.offset(frame))
}
