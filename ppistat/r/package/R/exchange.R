# What crosses between R and Python, in either direction. Python loads this file through rpy2.

catching <- function(fun, ...) {
  tryCatch(fun(...), error = function(e) structure(conditionMessage(e), class = "ppistat_failure"))
}

# Columns travel as raw doubles: no converter then gets a chance to mistake an NA for a value.
encode_column <- function(name, x) {
  kind <- if (is.factor(x)) "factor"
    else if (inherits(x, c("Date", "POSIXt"))) "time"
    else if (is.object(x) && !is.character(x)) "double"
    else typeof(x)
  if (kind == "character") x <- factor(as.character(x), exclude = NA)
  if (kind == "factor" && anyNA(levels(x))) x <- factor(x, exclude = NA)
  if (kind == "time") x <- as.POSIXct(x)
  values <- if (inherits(x, "integer64")) as.double(x) else as.double(unclass(x))
  levels <- if (is.factor(x)) as.list(enc2utf8(levels(x)))
  list(name = enc2utf8(name), kind = kind, values = writeBin(values, raw()), levels = levels)
}

encode_frame <- function(rows) {
  if (!is.data.frame(rows)) stop("Rows must be a data frame, not ", class(rows)[1], ".", call. = FALSE)
  rows <- as.data.frame(rows)
  simple <- vapply(rows, function(x) is.atomic(x) && NCOL(x) == 1, NA)
  columns <- Map(encode_column, names(rows)[simple], as.list(rows)[simple])
  list(rows = nrow(rows), columns = unname(columns))
}

decode_frame <- function(encoded) {
  columns <- lapply(encoded$columns, function(column) {
    x <- readBin(column$values, "double", encoded$rows)
    x[is.nan(x)] <- NA
    switch(column$kind,
      logical = as.logical(x),
      factor = factor(column$levels[x], column$levels),
      character = column$levels[x],
      time = as.POSIXct(x, origin = "1970-01-01", tz = "UTC"),
      x
    )
  })
  names(columns) <- vapply(encoded$columns, `[[`, "", "name")
  structure(columns, class = "data.frame", row.names = seq_len(encoded$rows))
}

describe_model <- function(model) {
  formula <- if (!is.function(model)) tryCatch(formula(terms(model)), error = function(e) NULL)
  both_sides <- length(formula) == 3
  variables <- unique(c(all.vars(formula[[length(formula)]]), if (is.list(model)) all.vars(model$call$offset)))
  list(
    name = class(model)[1],
    variables = if (both_sides) as.list(variables),
    response = if (both_sides) paste(deparse(formula[[2]]), collapse = "")
  )
}

# Values on the response scale, or a matrix of probabilities with the classes as its column names.
predict_response <- function(model, rows) {
  if (is.function(model)) return(model(rows))
  type <- if (inherits(model, c("multinom", "polr"))) "probs" else "response"
  values <- if (inherits(model, "rpart")) predict(model, rows) else predict(model, rows, type = type)
  if (is.factor(values) || is.matrix(values)) return(values)
  if (type == "probs" && length(model$lev) > 2) return(t(values)) # one row comes back as a vector
  classes <- if (type == "probs") model$lev else if (inherits(model, "glm")) levels(model$model[[1]])
  values <- as.numeric(values)
  if (length(classes) == 2) matrix(c(1 - values, values), ncol = 2, dimnames = list(NULL, classes)) else values
}

encode_predictions <- function(values) encode_frame(as.data.frame(values, stringsAsFactors = FALSE))

predict_encoded <- function(model, encoded) encode_predictions(predict_response(model, decode_frame(encoded)))
