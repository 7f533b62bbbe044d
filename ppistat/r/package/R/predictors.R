# What `predictor` says: which columns are predicted, by what, and with which values.

# The outcome's `own` predictors and the `variable` that they stand in for; the `others` by their
# variable; and the `targets`, which only labeled rows need have.
read_predictor <- function(predictor, left, covariates, tables) {
  items <- predictor_items(predictor)
  candidates <- intersect(setdiff(all.vars(left), covariates$fixed), names(tables[[1]]))
  named <- names(items) %in% c(all.vars(left), covariates$all)
  if (any(named) && length(stray <- setdiff(names(items)[!named], c("", as_code(left))))) {
    refuse("`predictor` has the name '", stray[1], "', which is neither the outcome nor a covariate.")
  }
  others <- if (any(named)) items[named] else list()
  own <- unname(if (any(named)) items[!named] else items)
  if (length(own) || !length(others)) {
    if (!length(setdiff(candidates, names(others)))) refuse("`", names(tables)[1], "` has no outcome column for ", as_code(left), ".")
    unknown <- label_only(setdiff(candidates, names(others)), tables)
  } else {
    unknown <- intersect(candidates, names(others))[1]
    unknown <- unknown[!is.na(unknown)]
    own <- unlist(lapply(unname(others[names(others) %in% unknown]), function(each) unname(predictor_items(each))), recursive = FALSE)
    others <- others[!names(others) %in% unknown]
  }
  targets <- c(unknown, names(others))
  require_columns(tables[1], targets)
  if (any(vapply(c(own, others), is_crossfit, NA)) && length(own) + length(others) > 1) {
    refuse("ppi_crossfit() cannot be one of several predictors.")
  }
  list(own = own, variable = if (length(unknown)) unknown[1], whole = length(unknown) > 1, others = others, targets = targets)
}

predictor_items <- function(predictor) {
  if (is.null(predictor)) return(list())
  if (is.character(predictor) || identical(class(predictor), "list")) return(as.list(predictor))
  if (!inherits(predictor, "formula")) return(list(predictor))
  lapply(unname(as_expressions(predictor, "predictor")), function(each) {
    if (is.name(each)) as.character(each) else as.formula(call("~", each), environment(predictor))
  })
}

# In I(y - x), predictions stand in for the column that other rows lack, or lack most often.
label_only <- function(candidates, tables) {
  rest <- tables[[length(tables)]]
  if (length(absent <- setdiff(candidates, names(rest)))) return(absent)
  gaps <- vapply(rest[candidates], function(x) mean(is.na(x)), 0)
  if (isTRUE(max(gaps) > 0)) candidates[gaps > 0.9 * max(gaps)] else candidates[1]
}

predictor_name <- function(predictor, number) {
  if (is.character(predictor)) predictor
  else if (inherits(predictor, "formula")) as_code(predictor[[2]])
  else paste(class(predictor)[1], number)
}

# A predictor's values in each row of the stacked tables. It is not shown the labels.
predictions_of <- function(predictor, tables, targets = NULL, wanted = TRUE) {
  about <- if (is.character(predictor)) predictor else if (inherits(predictor, "formula")) all.vars(predictor)
    else if (!is.atomic(predictor) && !is.data.frame(predictor)) unlist(describe_model(predictor)$variables)
  if (length(leaked <- intersect(about, targets))) {
    if (is.character(predictor)) refuse("The predictor is the very column that it should predict. Give the column of predictions.")
    refuse("The predictor reads '", leaked[1], "', which is what it should predict. It may use only columns that all rows have.")
  }
  if (is.character(predictor)) return(as_predictions(stack_tables(tables, predictor)[[1]]))
  if (inherits(predictor, "formula")) return(as_predictions(on_all_rows(predictor[[2]], tables, environment(predictor))))
  require_columns(tables, intersect(about, unlist(lapply(tables, names))))
  columns <- setdiff(shared_columns(tables), targets)
  tryCatch(
    if (is.atomic(predictor) || is.data.frame(predictor)) across_tables(tables, function(rows) as_predictions(predictor), NULL, columns)
    else if (is.function(predictor)) across_tables(tables, function(rows) predict_response(predictor, rows), columns)
    else predict_wanted(predictor, stack_tables(tables, if (is.null(about)) columns else intersect(columns, about)), wanted),
    error = function(e) refuse("The predictor must give one prediction for each row. ", conditionMessage(e))
  )
}

# Rows outside a subset may have levels that the model does not know.
predict_wanted <- function(model, rows, wanted) {
  at <- which(rep_len(wanted, nrow(rows)))
  values <- predict_response(model, rows[at, , drop = FALSE])
  if (NROW(values) != length(at)) refuse("It gives ", NROW(values), " values for ", length(at), " rows.")
  slice(values, match(seq_len(nrow(rows)), at))
}

# Predictions in the type of the column that they stand in for. A class that it lacks is missing.
in_place_of <- function(values, truth, name) {
  if (is.matrix(values)) values <- colnames(values)[max.col(values, "first")]
  if (is_text(truth)) {
    classes <- levels(as.factor(truth))
    exact <- match(as.character(values), classes)
    found <- classes[ifelse(is.na(exact), match(tolower(trimws(values)), tolower(classes)), exact)]
    if (is.numeric(values) && anyNA(found[!is.na(values)])) refuse("'", name, "' holds classes, so its predictor must give classes.")
    return(like(found, truth))
  }
  if (is.logical(truth) && (is_text(values) || all(values %in% c(0, 1, NA)))) return(as.logical(values))
  if (is.logical(truth)) refuse("'", name, "' is TRUE or FALSE, so its predictor must be too. For probabilities, make it 0 or 1.")
  if (is_text(values) && !any(values %in% names(attr(truth, "labels")))) values <- suppressWarnings(as.numeric(as.character(values)))
  like(values, truth)
}

# The tables with predictions in the place of every predicted column but the outcome's variable.
with_substitutes <- function(tables, predictors, wanted) {
  substituted <- tables
  for (name in names(predictors$others)) {
    item <- predictor_items(predictors$others[[name]])
    if (length(item) != 1 || is_crossfit(item[[1]])) refuse("'", name, "' takes one predictor, and no learner: only the outcome does.")
    values <- predictions_of(item[[1]], tables, predictors$targets, wanted)
    substituted <- with_column(substituted, name, in_place_of(values, tables[[1]][[name]], name))
  }
  substituted
}
