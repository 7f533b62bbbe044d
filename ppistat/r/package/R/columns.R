# Single columns, and what their classes and attributes mean.

is_text <- function(x) is.factor(x) || is.character(x)

is_labelled <- function(x) inherits(x, "haven_labelled")

as_code <- function(expression) paste(deparse(expression, width.cutoff = 500), collapse = "")

refuse <- function(...) stop(..., call. = FALSE)

# Rows of a vector or of a matrix.
slice <- function(x, at) if (is.matrix(x)) x[at, , drop = FALSE] else x[at]

as_rows <- function(columns, count) {
  structure(columns, names = as.character(names(columns)), class = "data.frame", row.names = .set_row_names(count))
}

# A column whose stored numbers are its values, so that R's modelling functions read it rightly.
plain_column <- function(x) {
  if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
  if (inherits(x, "integer64")) {
    loadNamespace("bit64")
    rounded <- suppressWarnings(as.double(x))
    return(if (any(abs(rounded) >= 2^53, na.rm = TRUE)) as.character(x) else rounded) # so large a number is an id
  }
  if (!is_labelled(x)) return(x)
  requireNamespace("haven", quietly = TRUE) # for its methods
  codes <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  codes[codes %in% attr(x, "na_values")] <- NA
  if (!is.null(range)) codes[which(codes >= range[1] & codes <= range[2])] <- NA
  labels <- attr(x, "labels")
  declared <- labels %in% attr(x, "na_values") | (if (is.null(range)) FALSE else labels >= range[1] & labels <= range[2])
  with_labels(codes, labels[!declared %in% TRUE])
}

with_labels <- function(codes, labels) {
  if (is.numeric(codes)) storage.mode(codes) <- "double"
  if (is.numeric(labels)) storage.mode(labels) <- "double"
  structure(codes, labels = if (length(labels)) labels, class = c("haven_labelled", "vctrs_vctr", typeof(codes)))
}

without_labels <- function(x) if (is_labelled(x)) as.vector(unclass(x)) else x

# Codes that all have a label, as a factor of those labels.
labels_as_levels <- function(x) {
  labels <- attr(x, "labels")
  if (!is_labelled(x) || !all(na.omit(without_labels(x)) %in% labels)) return(without_labels(x))
  labels <- sort(labels)
  factor(without_labels(x), labels, make.unique(names(labels)))
}

plain_table <- function(rows) structure(as_rows(lapply(as.list(rows), plain_column), nrow(rows)), row.names = .row_names_info(rows, 0))

same_values <- function(x, y) {
  bare <- function(x) if (is_text(x)) as.character(x) else as.vector(unclass(x))
  isTRUE(all.equal(bare(x), bare(y)))
}

# `x` in the class, units and coding of `template`.
like <- function(x, template) {
  if (is.factor(template)) {
    if (is.factor(x) && identical(levels(x), levels(template)) && is.ordered(x) == is.ordered(template)) return(x)
    x <- as.character(without_labels(x))
    return(factor(x, union(levels(template), na.omit(x)), ordered = is.ordered(template)))
  }
  if (is_labelled(template)) {
    labels <- attr(template, "labels")
    if (is_text(x) && is.numeric(labels)) x <- unname(labels[match(as.character(x), names(labels))])
    return(with_labels(without_labels(x), labels))
  }
  if (inherits(template, "Date") && inherits(x, "POSIXct")) return(as.Date(format(x, "%Y-%m-%d")))
  if (inherits(template, "POSIXct") && inherits(x, c("Date", "POSIXct"))) {
    zone <- c(attr(template, "tzone"), "")[1]
    return(if (inherits(x, "Date")) as.POSIXct(format(x), tz = zone) else structure(x, tzone = zone))
  }
  if (inherits(template, "difftime") && inherits(x, "difftime")) units(x) <- units(template)
  if (is.matrix(template) && !is.matrix(x)) as.matrix(x) else x
}

# One column from its parts in several tables, which may differ in levels, units or class.
stack_column <- function(parts) {
  if (length(parts) == 1) return(parts[[1]])
  blank <- vapply(parts, function(x) is.logical(x) && all(is.na(x)), NA)
  typed <- c(Filter(is.factor, parts), Filter(function(x) inherits(x, "POSIXct") || is_labelled(x), parts), parts[!blank], parts)
  template <- typed[[1]]
  if (is.factor(template)) return(stack_factor(parts))
  parts[blank] <- lapply(parts[blank], function(x) slice(template, rep(NA_integer_, NROW(x))))
  parts <- unname(lapply(parts, like, template))
  if (is.matrix(template)) return(do.call(rbind, parts))
  if (is_labelled(template)) like(unlist(lapply(parts, without_labels)), template) else do.call(c, parts)
}

# The first table that has every level decides their order and their contrasts.
stack_factor <- function(parts) {
  factors <- Filter(is.factor, parts)
  texts <- lapply(parts, function(x) as.character(without_labels(x)))
  levels <- unique(c(unlist(lapply(factors, levels), use.names = FALSE), sort(unique(unlist(texts, use.names = FALSE)))))
  complete <- Filter(function(x) nlevels(x) == length(levels), factors)
  if (length(complete)) levels <- levels(complete[[1]])
  stacked <- factor(unlist(texts, use.names = FALSE), levels, exclude = NULL, ordered = any(vapply(factors, is.ordered, NA)))
  coded <- Filter(function(x) identical(levels(x), levels) && !is.null(attr(x, "contrasts")), complete)
  if (length(coded)) attr(stacked, "contrasts") <- attr(coded[[1]], "contrasts")
  stacked
}
