# Cross-fitting with an R learner. Python deals the folds, and calls back to have each one trained.

ppi_crossfit <- function(learner, folds = 5, aggregate = "average", seed = 0) {
  if (!is.function(learner)) refuse("`learner` must be a function of the training rows, such as function(rows) lm(y ~ x, rows).")
  options <- list(folds = whole_number(folds, "folds", 2), aggregate = aggregate, random_state = whole_number(seed, "seed", 0))
  structure(list(learner = learner, options = options), class = "ppi_crossfit")
}

is_crossfit <- function(x) inherits(x, "ppi_crossfit")

whole_number <- function(x, argument, least) {
  if (!is.numeric(x) || length(x) != 1 || !isTRUE(x == round(x) && x >= least && x <= .Machine$integer.max)) {
    refuse("`", argument, "` must be a whole number, ", least, " or more.")
  }
  as.integer(x)
}

# Each row's place in the stacked tables, which is all that Python learns from. A labeled row that
# was joined by `on` has that of its row in the population.
row_numbers <- function(study) {
  numbers <- seq_along(study$inside)
  if (length(study$on)) numbers[seq_along(study$places)] <- length(study$places) + study$places
  numbers
}

# `train(numbers, example)` learns from the rows with these numbers, and predicts every row. Of an
# outcome with classes it gives the chance of the class that row `example` has. Errors cannot cross
# Python, so they go back as text.
trainer <- function(crossfit, study, outcome, has_classes) {
  first <- study$tables[[1]]
  own <- row_numbers(study)[seq_len(nrow(first))]
  own[is.na(outcome$labels)] <- NA
  last <- NULL
  train <- function(numbers, example) {
    if (!identical(numbers, last$numbers)) {
      model <- crossfit$learner(first[own %in% numbers, , drop = FALSE])
      values <- predictions_of(model, study$tables, study$predictors$targets, study$inside)
      last <<- list(numbers = numbers, values = on_outcome_scale(values, outcome, predicts_left_side(model, outcome)))
    }
    class <- if (has_classes) as.character(outcome$labels[match(example, own)])
    as_bytes(learned_column(last$values, class, length(unique(outcome$values))))
  }
  function(numbers, example) tryCatch(train(unlist(numbers), example), error = conditionMessage)
}

learned_column <- function(values, class, class_count) {
  as_number <- function(text) if (all(text %in% c("TRUE", "FALSE", NA))) as.logical(text) else as.numeric(text)
  if (is.null(class)) {
    return(if (is.matrix(values)) values %*% as_number(colnames(values)) else if (is_text(values)) as_number(as.character(values)) else values)
  }
  if (is.matrix(values)) return(if (class %in% colnames(values)) values[, class] else numeric(nrow(values)))
  if (is_text(values) || (class_count > 2 && class %in% values)) as.character(values) == class else values
}
