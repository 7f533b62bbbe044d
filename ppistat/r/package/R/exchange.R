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

design_rows <- function(design) design$variables

encode_design <- function(design) {
  refuse <- function(...) stop("This survey design is not supported: ", ..., call. = FALSE)
  if (!inherits(design, "survey.design2")) refuse("it must come from svydesign(), not be a ", class(design)[1], ".")
  if (!is.null(design$postStrata)) refuse("it is calibrated. Pass it as drawn, and use method = 'calibrated'.")
  if (isTRUE(design$pps)) refuse("it has pps=. Give the inclusion probabilities as probs= alone.")

  population <- design$fpc$popsize
  counted <- if (is.null(population)) 0 else sum(cumprod(apply(is.finite(population), 2, all)))
  if (any(is.finite(population[, -seq_len(counted)])) || (counted == 0 && any(is.finite(population)))) {
    refuse("its fpc is infinite in some strata only.")
  }
  if (isTRUE(getOption("survey.ultimate.cluster"))) counted <- min(counted, 1)
  stages <- seq_len(max(counted, 1))
  for (stage in stages) {
    drawn <- ave(as.integer(factor(design$cluster[[stage]])), design$strata[[stage]], FUN = function(id) length(unique(id)))
    if (any(drawn != design$fpc$sampsize[, stage])) refuse("it is a subset. Pass the whole design, and use by=.")
    if (stage > 1 && length(unique(design$strata[[stage]])) > length(unique(design$cluster[[stage - 1]]))) {
      refuse("it has strata at a later stage.")
    }
  }

  # A column keeps its name where it can, so that strata are found in the population too.
  clusters <- paste0("cluster ", stages, " (", names(design$cluster)[stages], ")")
  columns <- setNames(design$cluster[stages], clusters)
  strata <- if (design$has.strata) names(design$strata)[1]
  if (!is.null(strata) && !strata %in% names(design$variables)) columns[[strata]] <- design$strata[[1]]
  weighted <- counted > 0 || any(design$prob != 1)
  if (weighted) columns[["sampling weight"]] <- 1 / design$prob
  fpc <- sprintf("fpc %d", seq_len(counted))
  for (stage in seq_len(counted)) columns[[fpc[stage]]] <- population[, stage]
  lonely <- getOption("survey.lonely.psu", "fail")
  list(
    columns = encode_frame(columns), strata = strata, clusters = as.list(clusters), fpc = as.list(fpc),
    weights = if (weighted) "sampling weight", lonely_psu = if (lonely == "remove") "certainty" else lonely
  )
}
