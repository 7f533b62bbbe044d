# What crosses between R and Python, in either direction.

catching <- function(fun, ...) {
  tryCatch(fun(...), error = function(e) structure(conditionMessage(e), class = "ppistat_failure"))
}

# Numbers travel as raw doubles. No converter then gets a chance to mistake an NA for a value, and
# reticulate need not know the installed numpy.
as_bytes <- function(x) writeBin(as.double(x), raw())

encode_column <- function(name, x, matrix = NULL) {
  if (inherits(x, "integer64")) return(list(name = enc2utf8(name), kind = "integer64", values = as_bytes(unclass(x))))
  x <- plain_column(x)
  traits <- Filter(Negate(is.null), c(column_traits(x), list(matrix = matrix)))
  x <- without_labels(x)
  kind <- if (is.factor(x)) "factor"
    else if (inherits(x, c("Date", "POSIXt"))) "time"
    else if (is.object(x) && is.numeric(unclass(x))) "double"
    else typeof(x)
  if (kind == "character") x <- factor(as.character(x), exclude = NA)
  if (kind == "factor" && anyNA(levels(x))) x <- factor(x, exclude = NA)
  values <- as.double(unclass(x)) * if (inherits(x, "Date")) 86400 else 1
  list(
    name = enc2utf8(name), kind = kind, values = as_bytes(values),
    levels = if (is.factor(x)) as.list(enc2utf8(levels(x))), ordered = is.ordered(x), traits = if (length(traits)) traits
  )
}

# What pandas has no place for. Python keeps it, and hands it back with the rows.
column_traits <- function(x) {
  labels <- if (is_labelled(x)) attr(x, "labels")
  list(
    date = if (inherits(x, "Date")) TRUE,
    zone = if (inherits(x, "POSIXct")) c(attr(x, "tzone"), "")[1],
    units = if (inherits(x, "difftime")) units(x),
    codes = if (length(labels)) as.list(unname(labels)),
    labels = if (length(labels)) as.list(enc2utf8(names(labels)))
  )
}

with_traits <- function(x, traits) {
  if (!is.null(traits$date)) return(as.Date(x))
  if (!is.null(traits$zone)) return(structure(x, tzone = traits$zone))
  if (!is.null(traits$units)) return(as.difftime(x, units = traits$units))
  if (is.null(traits$labels)) x else plain_column(with_labels(x, setNames(traits$codes, traits$labels)))
}

# A matrix m travels as the columns m[1], m[2] and so on; or as m, if it has one.
encode_matrix <- function(name, x) {
  parts <- if (is.null(colnames(x))) seq_len(ncol(x)) else make.unique(colnames(x))
  names <- if (ncol(x) == 1) name else sprintf("%s[%s]", name, parts)
  lapply(seq_len(ncol(x)), function(at) encode_column(names[at], x[, at], matrix = enc2utf8(name)))
}

encode_frame <- function(rows) {
  if (!is.data.frame(rows)) refuse("Rows must be a data frame, not ", class(rows)[1], ".")
  columns <- Map(function(name, x) {
    if (is.atomic(x) && is.matrix(x)) encode_matrix(name, x)
    else if (is.atomic(x) || inherits(x, "POSIXlt")) list(encode_column(name, x))
  }, names(rows), as.list(rows))
  list(rows = nrow(rows), columns = as.list(do.call(c, unname(columns))))
}

decode_column <- function(column, count) {
  x <- readBin(column$values, "double", count)
  x[is.nan(x)] <- NA
  x <- switch(column$kind,
    logical = as.logical(x),
    factor = factor(column$levels[x], column$levels, ordered = column$ordered),
    character = column$levels[x],
    time = as.POSIXct(x, origin = "1970-01-01", tz = "UTC"),
    x
  )
  with_traits(x, column$traits)
}

decode_frame <- function(encoded) {
  columns <- lapply(encoded$columns, decode_column, encoded$rows)
  names(columns) <- vapply(encoded$columns, `[[`, "", "name")
  matrices <- vapply(encoded$columns, function(column) c(column$traits$matrix, NA_character_)[1], "")
  rows <- columns[is.na(matrices)]
  for (name in unique(na.omit(matrices))) {
    parts <- columns[matrices %in% name]
    names(parts) <- if (length(parts) > 1) substring(names(parts), nchar(name) + 2, nchar(names(parts)) - 1)
    rows[[name]] <- do.call(cbind, parts)
  }
  as_rows(rows, encoded$rows)
}

encode_predictions <- function(values) {
  values <- as_predictions(values)
  encode_frame(if (is.matrix(values)) as.data.frame(values) else as_rows(list(values = values), length(values)))
}

predict_encoded <- function(model, encoded) encode_predictions(predict_response(model, decode_frame(encoded)))
