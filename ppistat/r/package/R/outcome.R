# The formula's left side: its labels, and predictions on the same scale.

# The left side's `labels` in the first table, and what is needed to put predictions through it.
read_outcome <- function(left, study) {
  predictors <- study$predictors
  hoisted <- hoist(left, study$tables, predictors$targets, study$env)
  first <- study$tables[[1]]
  known <- complete.cases(first[intersect(predictors$targets, all.vars(left))]) | "is.na" %in% all.names(left)
  columns <- intersect(all.vars(hoisted$expression), names(first))
  first[names(hoisted$parts)] <- lapply(hoisted$parts, slice, seq_len(nrow(first)))
  rows <- first[known, c(columns, names(hoisted$parts)), drop = FALSE]
  values <- one_column(eval(hoisted$expression, rows, study$env), left)
  if (length(values) != nrow(rows)) refuse("The outcome ", as_code(left), " must have one value in each row.")
  check_lost_labels(is.na(values) & complete.cases(rows) & study$inside[which(known)], left)
  outcome <- list(
    left = left, variable = predictors$variable, values = values, known = which(known),
    labels = values[match(seq_along(known), which(known))], truth = rows[[predictors$variable]]
  )
  if (is.name(left) || predictors$whole || !length(predictors$own)) return(outcome)

  others <- stack_tables(study$substituted, setdiff(columns, predictors$variable))
  others[names(hoisted$parts)] <- hoisted$parts
  expression <- frozen(hoisted$expression, rows, study$env, open = TRUE)
  # The labels go first, so that factor() and the like find the same levels.
  outcome$transform <- function(predictions) {
    others[[predictors$variable]] <- predictions
    both <- stack_tables(list(rows, others), names(rows))
    values <- one_column(eval(expression, both, study$env), left)
    labels <- which(!is.na(outcome$values))
    if (!same_values(values[labels], outcome$values[labels])) {
      refuse("The outcome ", as_code(left), " depends on the other rows, so a prediction cannot go through it. Make it a column, and predict that.")
    }
    values <- values[nrow(rows) + seq_len(nrow(others))]
    values[is.na(predictions)] <- NA
    values
  }
  outcome
}

# A label that the left side makes missing would count as never drawn, though its value chose it.
check_lost_labels <- function(lost, left) {
  if (!any(lost)) return()
  about <- paste0("The outcome ", as_code(left), " is missing in ", sum(lost), " rows that have a label. ")
  if (calls_to(left, "cut")) refuse(about, "The breaks must cover every label: end them with -Inf and Inf.")
  warning(about, "They count as unlabeled, which biases the estimate unless those labels are missing at random.", call. = FALSE)
}

one_column <- function(values, left) {
  if (inherits(values, c("Date", "POSIXt"))) refuse("The outcome ", as_code(left), " is a date or a time. Use as.numeric(", as_code(left), ").")
  if (NCOL(values) > 1) refuse("The outcome ", as_code(left), " has several columns. Give one row for each trial, and one outcome.")
  if (inherits(values, "AsIs")) oldClass(values) <- setdiff(oldClass(values), "AsIs")
  if (is.matrix(values)) values[, 1] else without_labels(plain_column(values))
}

# The parts of the left side that need no label, such as mean(x), are evaluated on all rows.
hoist <- function(left, tables, targets, env) {
  parts <- list()
  visit <- function(expression) {
    if (any(all.vars(expression) %in% targets)) {
      for (at in inner_calls(expression)) expression[[at]] <- visit(expression[[at]])
      return(expression)
    }
    columns <- table_variables(expression, tables)
    if (!length(columns) || !all(columns %in% shared_columns(tables))) return(expression)
    rows <- each_row_once(tables, columns)
    value <- eval(expression, rows, env)
    if (NROW(value) != nrow(rows)) return(value)
    name <- sprintf("(part %d)", length(parts) + 1)
    parts[[name]] <<- on_all_rows(expression, tables, env)
    as.name(name)
  }
  list(expression = visit(left), parts = parts)
}

# Whether the model was fitted to the left side itself, such as log(y), rather than to the y inside.
predicts_left_side <- function(predictor, outcome) {
  response <- if (!is.atomic(predictor) && !inherits(predictor, "formula")) describe_model(predictor)$response
  if (is.null(response)) return(FALSE)
  bare <- function(expression) if (calls_to(expression, c("I", "("))) bare(expression[[2]]) else expression
  fitted <- bare(str2lang(response))
  if (identical(fitted, bare(outcome$left))) return(TRUE)
  if (grepl("^(log|sqrt)\\w*\\(", as_code(fitted)) && outcome$variable %in% all.vars(fitted)) {
    refuse("The predictor predicts ", response, ". Give a function that puts it on the scale of ", outcome$variable, ".")
  }
  FALSE
}

# Predictions of the outcome's variable, as predictions of the left side.
on_outcome_scale <- function(values, outcome, modelled = FALSE) {
  truth <- outcome$truth
  if (has_other_classes(values, outcome)) values <- values[, 2]
  if (modelled || is.null(outcome$transform)) return(as_given(values, outcome))
  classes <- classes_of(truth)
  if (is.matrix(values)) {
    of_variable <- any(colnames(values) %in% c(classes, unique(as.character(without_labels(truth)))))
    return(if (of_variable) expected_left_side(values, outcome) else as_given(values, outcome))
  }
  if (is_text(values)) {
    substitutes <- in_place_of(values, truth, outcome$variable)
    return(if (all(is.na(substitutes))) values else outcome$transform(substitutes))
  }
  if (is_text(truth) && all(values %in% c(classes, NA))) return(outcome$transform(like(as.character(values), truth)))
  two_sided <- length(classes_of(outcome$values)) == 2
  if (length(classes) == 2 && (two_sided || !is.numeric(truth))) return(from_chance(values, classes, outcome))
  # In I(y > 5) or I(y == "a"), what cannot stand in for y is the chance of the comparison.
  if (is_text(truth) || (two_sided && within_unit(values) && !within_unit(truth))) return(values)
  transformed <- outcome$transform(like(values, truth))
  if (is.factor(transformed) && !all(transformed %in% c(levels(outcome$values), NA))) values else transformed
}

# A model of "no" and "yes" may serve an outcome of 0 and 1. As in glm(), the second class is the 1.
has_other_classes <- function(values, outcome) {
  NCOL(values) == 2 && !is_text(outcome$truth) && length(classes_of(outcome$values)) == 2 &&
    !any(colnames(values) %in% c(classes_of(outcome$values), as.character(unique(without_labels(outcome$truth)))))
}

within_unit <- function(x) all(abs(as.numeric(without_labels(x)) - 0.5) <= 0.6, na.rm = TRUE)

# NULL for a quantity.
classes_of <- function(x) {
  x <- without_labels(x)
  if (is_text(x)) levels(as.factor(x)) else if (is.logical(x)) c("FALSE", "TRUE") else if (all(x %in% c(0, 1, NA))) c("0", "1")
}

# Python reads the rest: classes by their spelling, and a number as the second class's chance.
as_given <- function(values, outcome) {
  if (is.matrix(values)) {
    yes <- intersect(colnames(values), c("TRUE", "1"))
    two_sided <- !is_text(outcome$values) && length(classes_of(outcome$values)) == 2
    return(if (two_sided && ncol(values) == 2 && length(yes)) values[, yes] else values)
  }
  if (is.name(outcome$left) && is_labelled(outcome$truth) && is_text(values)) {
    return(without_labels(in_place_of(values, outcome$truth, outcome$variable)))
  }
  if (inherits(values, "difftime")) like(values, outcome$values) else values
}

# A lone number is the chance of the variable's second class. In relevel(y, "yes") it may as well be
# meant for the class that is modelled, and then the labels show it.
from_chance <- function(chance, classes, outcome) {
  as_matrix <- function(p) matrix(c(1 - p, p), ncol = 2, dimnames = list(NULL, classes))
  if (!is.numeric(outcome$truth) && !identical(classes, c("0", "1")) && length(classes_of(outcome$values)) == 2) {
    second <- as.character(outcome$truth) == classes[2]
    along <- function(x) suppressWarnings(cor(as.numeric(x), second, use = "pairwise.complete.obs"))
    if (isTRUE(along(as.factor(outcome$values)) < 0 && along(chance[outcome$known]) < 0)) chance <- 1 - chance
  }
  expected_left_side(as_matrix(chance), outcome)
}

# Each class in turn stands in for the variable, and counts by its probability.
expected_left_side <- function(chances, outcome) {
  levels <- if (is_text(outcome$values)) levels(as.factor(outcome$values))
  expected <- 0
  for (class in colnames(chances)) {
    values <- outcome$transform(rep(in_place_of(class, outcome$truth, outcome$variable), nrow(chances)))
    scores <- if (is.null(levels)) as.numeric(values) else outer(as.character(values), setNames(nm = levels), `==`)
    expected <- expected + unname(chances[, class]) * scores
  }
  if (is.null(levels)) expected else expected[, levels %in% outcome$values | colSums(expected != 0, na.rm = TRUE) > 0, drop = FALSE]
}

# One column for each class of the variable, given as several predictors, is one matrix of probabilities.
as_class_columns <- function(predictions, outcome) {
  classes <- if (!is.null(outcome$transform)) levels(as.factor(without_labels(outcome$truth)))
  if (length(classes) < 3 || length(predictions) != length(classes) || !all(vapply(predictions, is.double, NA))) return(predictions)
  chances <- do.call(cbind, predictions)
  if (ncol(chances) != length(classes) || any(abs(rowSums(chances) - 1) > 0.05, na.rm = TRUE)) return(predictions)
  longest_first <- classes[order(-nchar(classes))]
  named <- vapply(names(predictions), function(name) longest_first[endsWith(name, longest_first)][1], "")
  colnames(chances) <- if (setequal(named, classes)) named else classes
  setNames(list(chances), toString(names(predictions)))
}
