# The arguments that all model functions share, and their road to a fit.

# From the model function's frame. `covariates` are the columns that are read beside the left side.
new_study <- function(arguments, caller, formula, covariates = all.vars(formula[[3]])) {
  options <- fit_options(arguments)
  for (name in c("predictor", "on")) column_argument(name, arguments)
  phases <- read_phases(arguments$design, arguments$survey)
  tables <- gather_tables(arguments$labeled, arguments$unlabeled, arguments$population, arguments$data, phases, caller)
  on <- column_names(arguments$on, "on")
  if (length(on)) {
    if (length(tables) != 2 || names(tables)[1] != "labeled") {
      refuse("`on` joins two tables. Give the ids and their labels as `labeled`, and each row once as `population`.")
    }
    names(tables) <- c("labeled", "population")
  }
  predictors <- read_predictor(arguments$predictor, formula[[2]], list(all = covariates, fixed = all.vars(formula[[3]])), tables)
  places <- if (length(on)) find_by_id(tables, on)
  if (length(on)) tables <- join_labels(tables, places, c(predictors$targets, unlist(phases$design$kept), sheet_columns))

  study <- list(
    tables = tables, phases = phases, predictors = predictors, on = on, places = places, env = environment(formula),
    totals = if (is_totals(arguments$population)) arguments$population,
    missing = missing_rule(arguments$missing, arguments$na.rm), na.rm = isTRUE(arguments$na.rm),
    missing_predictions = arguments$missing_predictions, options = options
  )
  study$inside <- read_subset(substitute(subset, arguments), study, caller)
  study$substituted <- with_substitutes(tables, predictors, study$inside)
  study
}

missing_rule <- function(missing, na.rm) {
  if (is.null(na.rm)) return(missing)
  if (!isTRUE(na.rm) && !isFALSE(na.rm)) refuse("`na.rm` must be TRUE or FALSE.")
  if (na.rm) "drop" else "raise"
}

# An argument that names columns. A bare name that R cannot find is most likely meant as one.
column_argument <- function(name, arguments) {
  if (name == "outcome" && eval(quote(missing(outcome)), arguments)) refuse("`outcome` is missing. Give a column, such as ~y.")
  written <- do.call(substitute, list(as.name(name), arguments))
  if (!is.name(written)) return(get(name, arguments))
  tryCatch(get(name, arguments), error = function(e) {
    if (!grepl(paste0("'", written, "'"), conditionMessage(e), fixed = TRUE)) stop(e)
    refuse("`", name, "`: there is no object '", written, "'. For a column, write ~", as_code(written), ".")
  })
}

# Arguments of glm() and of the survey package, and what takes their place.
foreign_arguments <- c(
  offset = "Put offset() in the formula.", contrasts = "Set them on the factor, or use C() in the formula.",
  na.action = "Use `na.rm`.", level = "Use confint(fit, level = ...).", deff = "Use survey::deff(fit).",
  quantiles = "ppi_quantile() takes them as `q`.", probs = "ppi_quantile() takes them as `q`."
)

# The model function's `...`. Their names come first, since glm's weights = w has no value here.
fit_options <- function(arguments) {
  options <- as.list(eval(quote(substitute(list(...))), arguments))[-1]
  if (length(options) && !all_named(options)) refuse("Name the further arguments, each once, as in method = \"auto\".")
  if ("weights" %in% names(options)) {
    refuse(
      "There is no argument `weights`. If every row has a weight, give survey = svydesign(~1, weights = ~w, data = ...). ",
      "If the weights say how the labeled rows were drawn, give that as `design`."
    )
  }
  if (length(foreign <- intersect(names(options), names(foreign_arguments)))) {
    refuse("There is no argument `", foreign[1], "`. ", foreign_arguments[[foreign[1]]])
  }
  options <- eval(quote(list(...)), arguments)
  if (is.list(options$cov_kwds) && inherits(options$cov_kwds$groups, "formula")) {
    options$cov_kwds$groups <- column_names(options$cov_kwds$groups, "groups")
  }
  options
}

# Fit `model` in Python. `columns` are stacked, and `truth` has the labeled rows' own values of those
# that are predicted.
estimate <- function(model, left, study, arguments, columns = list(), truth = list(), has_classes = FALSE) {
  name <- as_code(left)
  tables <- lapply(study$tables, function(rows) rows[intersect(design_columns(study), names(rows))])
  request <- list(
    model = model, outcome = name, design = study$phases$design, survey = study$phases$survey, options = study$options,
    arguments = c(arguments, list(missing = study$missing, missing_predictions = study$missing_predictions)), na_rm = study$na.rm
  )
  if (length(study$on)) request$arguments$on <- as.list(study$on)
  if (!is.null(study$totals)) request$totals <- encode_totals(study$totals, unlist(arguments$by), study$tables[[1]])

  for (column in setdiff(names(columns), names(truth))) tables <- with_column(tables, column, columns[[column]])
  for (column in names(truth)) {
    request$covariates[[column]] <- paste("predicted", column)
    tables <- with_column(tables, paste("predicted", column), columns[[column]])
    tables[[1]][[column]] <- truth[[column]]
  }
  sent <- with_outcome(list(request = request, tables = tables), left, study, has_classes)
  sent <- restricted(sent, study, setdiff(names(columns), names(truth)))
  sent$request$tables <- lapply(sent$tables, function(rows) c(encode_frame(rows), list(numbers = row_labels(rows))))
  new_fit(in_python("run", sent$request)$fit)
}

# The columns that Python reads by name.
design_columns <- function(study) {
  groups <- if (is.list(study$options$cov_kwds)) study$options$cov_kwds$groups
  sheet <- c(sheet_columns, as.character(na.omit(unique(study$tables[[1]][["ppi_clusters"]]))))
  totals <- sub("\\[.*\\]$", "", names(study$totals$totals))
  unlist(c(study$phases$design$kept, study$phases$survey$kept, if (is.character(unlist(groups))) groups, study$on, sheet, totals))
}

# After a subset, messages should still name the row that the user can look up.
row_labels <- function(rows) if (!is.null(attr(rows, "numbers"))) as_bytes(attr(rows, "numbers"))

# The request and its tables, with the labels and with the outcome's predictions or its learner.
with_outcome <- function(sent, left, study, has_classes) {
  name <- sent$request$outcome
  predictors <- study$predictors
  if (is.null(predictors$variable)) { # all rows have the outcome, and only covariates are predicted
    sent$tables <- with_column(sent$tables, name, one_column(on_all_rows(left, study$substituted, study$env), left))
    return(sent)
  }
  outcome <- read_outcome(left, study)
  if (length(predictors$own) == 1 && is_crossfit(crossfit <- predictors$own[[1]])) {
    sent$tables <- with_column(sent$tables, "(row)", row_numbers(study))
    train <- trainer(crossfit, study, outcome, has_classes || is_text(outcome$values))
    sent$request$learner <- list(train = train, feature = "(row)", options = crossfit$options)
  } else {
    sent <- with_predictions(sent, outcome_predictions(outcome, study))
  }
  sent$tables[[1]][[name]] <- outcome$labels
  sent
}

# By the names that the summary shows, such as log(yhat).
outcome_predictions <- function(outcome, study) {
  own <- study$predictors$own
  names(own) <- unlist(Map(predictor_name, own, seq_along(own)))
  given <- lapply(own, predictions_of, study$tables, study$predictors$targets, study$inside)
  given <- as_class_columns(given, outcome)
  predictions <- list()
  for (name in names(given)) {
    modelled <- name %in% names(own) && predicts_left_side(own[[name]], outcome)
    values <- on_outcome_scale(given[[name]], outcome, modelled)
    changed <- !is.null(outcome$transform) && !identical(values, given[[name]])
    shown <- if (changed) as_code(do.call(substitute, list(outcome$left, setNames(list(as.name(name)), outcome$variable)))) else name
    predictions[[shown]] <- values
  }
  predictions
}

# A matrix of probabilities goes as one column for each class.
with_predictions <- function(sent, predictions) {
  for (name in names(predictions)) {
    values <- predictions[[name]]
    if (is.matrix(values)) {
      columns <- paste(name, seq_len(ncol(values)))
      for (at in seq_along(columns)) sent$tables <- with_column(sent$tables, columns[at], values[, at])
      item <- list(name = name, columns = as.list(columns), classes = as.list(colnames(values)))
    } else {
      # A covariate scale(yhat) has another centre than the prediction of scale(y).
      taken <- name %in% shared_columns(sent$tables) && !identical(as_predictions(stack_tables(sent$tables, name)[[1]]), values)
      if (taken) name <- paste("predicted", name)
      sent$tables <- with_column(sent$tables, name, values)
      item <- name
    }
    sent$request$predictors <- c(sent$request$predictors, list(item))
  }
  sent
}
