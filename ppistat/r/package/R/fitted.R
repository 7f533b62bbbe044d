# Fitted models as predictors, each called as its class wants.

or_null <- function(value) tryCatch(value, error = function(e) NULL)

model_formula <- function(model) {
  if (is.function(model)) return(NULL)
  formula <- or_null(formula(terms(model)))
  if (length(formula) == 3) formula
}

# The columns that a model reads, and its formula's left side. Both are NULL if it does not say.
describe_model <- function(model) {
  formula <- model_formula(model)
  if (is.null(formula)) return(list(name = class(model)[1], variables = NULL, response = NULL))
  # terms() leaves out the groups of a mixed model, and an offset that was given as an argument.
  written <- or_null(formula(model))
  parts <- list(formula[[3]], if (length(written) == 3) written[[3]], or_null(getCall(model))$offset)
  if (inherits(model, "lme")) parts <- c(parts, nlme::getGroupsFormula(model), formula(model$modelStruct$reStruct))
  list(name = class(model)[1], variables = as.list(unique(unlist(lapply(parts, all.vars)))), response = as_code(formula[[2]]))
}

# A vector on the response scale, or a matrix of probabilities with the classes as its column names.
predict_response <- function(model, rows) {
  if (is.function(model)) return(as_predictions(model(rows)))
  rows <- like_training(rows, model)
  # Some classes leave out the rows that they cannot predict, and others fail on them.
  read <- intersect(unlist(describe_model(model)$variables), names(rows))
  complete <- if (length(read)) complete.cases(rows[read]) else TRUE
  if (all(complete)) return(as_predictions(call_model(model, rows)))
  values <- or_null(suppressWarnings(as_predictions(call_model(model, rows))))
  if (NROW(values) == nrow(rows)) return(values)
  slice(as_predictions(call_model(model, rows[complete, , drop = FALSE])), match(seq_len(nrow(rows)), which(complete)))
}

call_model <- function(model, rows) {
  is <- function(...) inherits(model, c(...))
  if (is("svyglm")) return(with_classes(predict.glm(model, rows, type = "response"), response_levels(model)))
  if (is("glm")) return(with_classes(predict(model, rows, type = "response"), response_levels(model)))
  if (is("merMod")) return(with_classes(predict(model, rows, type = "response", allow.new.levels = TRUE), response_levels(model)))
  if (is("lme")) return(predict_lme(model, rows))
  if (is("multinom", "polr")) return(with_classes(predict(model, rows, type = "probs"), model$lev))
  if (is("nnet")) return(with_classes(predict(model, rows, type = "raw"), model$lev))
  if (is("lda", "qda")) return(predict(model, rows)$posterior)
  if (is("naiveBayes")) return(predict(model, rows[names(model$tables)], type = "raw"))
  if (is("svm") && isTRUE(model$compprob) && !is.null(model$levels)) {
    return(attr(predict(model, rows, probability = TRUE), "probabilities")[, model$levels[sort(model$labels)], drop = FALSE])
  }
  if (is("train")) return(predict_caret(model, rows))
  if (is("rpart", "svm")) return(predict(model, rows))
  tryCatch(predict(model, rows, type = "response"), error = function(e) predict(model, rows))
}

response_levels <- function(model) or_null(levels(model.frame(model)[[1]]))

# Of two classes, models give the second one's chance; and of more, one row comes back as a vector.
with_classes <- function(values, classes) {
  if (NCOL(values) > 1) return(values)
  if (length(classes) > 2 && identical(names(values), classes)) return(t(values))
  values <- as.numeric(values)
  if (length(classes) == 2) matrix(c(1 - values, values), ncol = 2, dimnames = list(NULL, classes)) else values
}

# A group that the model has not seen gets the prediction of the level above it.
predict_lme <- function(model, rows) {
  levels <- predict(model, rows, level = 0:model$dims$Q)
  Reduce(function(above, own) ifelse(is.na(own), above, own), levels[startsWith(names(levels), "predict.")])
}

predict_caret <- function(model, rows) {
  chances <- if (model$modelType == "Classification") or_null(suppressWarnings(predict(model, rows, type = "prob")))
  if (is.null(chances) || all(is.na(chances))) predict(model, rows) else chances
}

as_predictions <- function(values) {
  if (is.data.frame(values)) values <- if (ncol(values) == 1) values[[1]] else as.matrix(values)
  if (!is.atomic(values) || is.null(values)) {
    refuse(
      "The predictor gave a ", class(values)[1], ". Give a function of the rows that returns a vector, ",
      "or a matrix of class probabilities."
    )
  }
  if (NCOL(values) > 1) return(values)
  values <- plain_column(values)
  if (is_text(values) || inherits(values, c("difftime", "Date", "POSIXct"))) unname(values) else as.vector(unclass(values))
}

# The rows with the classes that the model's training rows had. Seconds are not days to a coefficient.
like_training <- function(rows, model) {
  frame <- if (isS4(model)) or_null(model.frame(model)) else or_null(model[["model"]])
  if (!is.data.frame(frame)) frame <- NULL
  given <- or_null(getCall(model))$data
  # Only a name, or rows of one, is looked up again: any other call might take long or draw at random.
  if (is.name(given) || (is.call(given) && identical(given[[1]], quote(`[`)))) {
    training <- or_null(get(as.character(if (is.name(given)) given else given[[2]]), environment(model_formula(model))))
    if (is.data.frame(training)) frame <- c(as.list(frame), as.list(training))
  }
  classes <- or_null(attr(terms(model), "dataClasses"))
  for (name in intersect(names(rows), names(frame))) {
    template <- frame[[name]]
    if (!is.factor(template) || isTRUE(classes[name] %in% c("factor", "ordered"))) rows[[name]] <- like(rows[[name]], template)
  }
  rows
}
