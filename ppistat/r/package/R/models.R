# The model functions. They evaluate formulas and predictors in R, and leave the rest to Python.

ppi_glm <- function(formula, labeled = NULL, unlabeled = NULL, predictor = NULL, family = gaussian(),
                    data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                    subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  formula <- as.formula(formula, parent.frame())
  if (length(formula) != 3) refuse("The formula needs an outcome left of '~'.")
  family <- as_family(family, parent.frame())
  arguments <- list(family = family_spec(family))
  study <- new_study(environment(), parent.frame(), formula)
  covariates <- read_covariates(formula, study)
  layout <- covariates$layout
  arguments$columns <- as.list(colnames(layout$x))
  if (!is.null(layout$offset)) arguments$offset <- "(offset)"
  fit <- estimate("ppi_glm", formula[[2]], study, arguments, covariates$columns, covariates$truth, family$family == "multinomial")
  fit[c("call", "formula", "family", names(layout))] <- c(list(match.call(), formula(layout$terms), family), layout)
  # survey::regTermTest() reads each coefficient's degrees of freedom from this class alone.
  structure(fit, class = c(class(fit), "MIresult"))
}

ppi_mean <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
                     data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                     subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  descriptive("ppi_mean", environment(), parent.frame(), match.call())
}

ppi_total <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
                      data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                      subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  descriptive("ppi_total", environment(), parent.frame(), match.call())
}

ppi_quantile <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, q = 0.5,
                         data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                         by = NULL, subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  descriptive("ppi_quantile", environment(), parent.frame(), match.call(), list(q = q))
}

ppi_ratio <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, denominator = NULL, by = NULL,
                      data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                      subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  if (is.null(column_argument("denominator", environment()))) refuse("ppi_ratio() needs `denominator`, such as ~enroll.")
  descriptive("ppi_ratio", environment(), parent.frame(), match.call(), further = list(denominator = denominator))
}

ppi_bradley_terry <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, a = "model_a", b = "model_b",
                              data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                              subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  descriptive("ppi_bradley_terry", environment(), parent.frame(), match.call(), further = list(a = a, b = b))
}

ppi_metrics <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, classifier = NULL, score = NULL, by = NULL,
                        data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...,
                        subset = NULL, na.rm = NULL, on = NULL, missing_predictions = "raise") {
  if (is.null(classifier)) refuse("ppi_metrics() needs `classifier`, the column of the classes to be measured.")
  further <- Filter(Negate(is.null), list(classifier = classifier, score = score))
  descriptive("ppi_metrics", environment(), parent.frame(), match.call(), further = further)
}

# `further` are the arguments that each name one more column. Only a denominator may be predicted.
descriptive <- function(model, frame, caller, call, arguments = list(), further = list()) {
  formula <- outcome_formula(column_argument("outcome", frame), caller)
  if ("by" %in% ls(frame)) column_argument("by", frame)
  below <- unlist(lapply(as_expressions(further$denominator, "denominator"), all.vars), use.names = FALSE)
  study <- new_study(frame, caller, formula, below)

  columns <- evaluate_columns(frame$by, "by", study$tables)
  if (is.null(study$totals)) columns <- lapply(columns, function(x) if (is.logical(x)) factor(x) else labels_as_levels(x))
  if (length(columns)) arguments$by <- as.list(names(columns))
  for (argument in names(further)) {
    column <- evaluate_columns(further[[argument]], argument, study$substituted)
    if (length(column) != 1) refuse("`", argument, "` takes one column. For arithmetic use I().")
    arguments[[argument]] <- names(column)
    columns[names(column)] <- column
  }
  truth <- if (any(below %in% names(study$predictors$others))) evaluate_columns(further$denominator, "denominator", study$tables[1])
  fit <- estimate(model, formula[[2]], study, arguments, columns, truth, model == "ppi_metrics")
  fit[c("call", "formula", "terms")] <- list(call, formula, terms(formula))
  fit
}

outcome_formula <- function(outcome, env) {
  if (is.character(outcome) && length(outcome) == 1) outcome <- as.formula(call("~", as.name(outcome)), env)
  if (!inherits(outcome, "formula") || (length(outcome) == 3 && !identical(outcome[[3]], 1))) {
    refuse("Give the outcome as ~y, and domains as by = ~g.")
  }
  alone <- terms(as.formula(call("~", outcome[[2]])))
  if (length(attr(alone, "term.labels")) != 1) refuse("Give one outcome at a time. For arithmetic use I().")
  as.formula(call("~", outcome[[2]], 1), environment(outcome))
}
