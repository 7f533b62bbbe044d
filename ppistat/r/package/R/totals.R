# A population of which only the size and some totals are known.

ppi_totals <- function(size, totals) {
  if (is.data.frame(totals)) {
    if (!is.data.frame(size) && !is.numeric(size)) refuse("By domain, `size` must be a data frame, or a vector of numbers.")
  } else {
    if (!is.numeric(size) || length(size) != 1) refuse("`size` must be one number. By domain, give `totals` as a data frame.")
    totals <- as.list(totals)
    if (!all_named(totals) || !all(vapply(totals, is.numeric, NA))) {
      refuse("`totals` must be numbers that are named after their columns, as in c(api99 = 3914069).")
    }
    if (length(bare <- names(Filter(function(x) length(x) != 1 && !all_named(x), totals)))) {
      refuse("The counts of '", bare[1], "' need the names of its levels, as in c(E = 4421, H = 755).")
    }
  }
  structure(list(size = size, totals = totals), class = "ppi_totals")
}

is_totals <- function(x) inherits(x, "ppi_totals")

all_named <- function(x) length(x) > 0 && !is.null(names(x)) && all(nzchar(names(x))) && !anyDuplicated(names(x))

# `rows` tell a factor with one count from a number that happens to have a name.
encode_totals <- function(known, by, rows) {
  if (!is.data.frame(known$totals)) {
    totals <- Map(function(name, total) {
      is_counts <- length(total) > 1 || (!is.null(names(total)) && is_text(rows[[name]]))
      if (is_counts) as.list(setNames(as.double(total), names(total))) else as.double(total)
    }, names(known$totals), known$totals)
    return(list(size = as.double(known$size), totals = totals))
  }
  if (!length(by)) refuse("Totals in a data frame are those of domains. Name their columns with `by`.")
  totals <- plain_table(known$totals)
  require_columns(list(totals = totals), by)
  list(size = as.list(domain_sizes(known$size, totals, by)), totals = encode_frame(totals), by = as.list(by))
}

# In the order of the rows of `totals`.
domain_sizes <- function(size, totals, by) {
  if (is.table(size) && length(dim(size)) > 1) size <- as.data.frame(size)
  if (is.data.frame(size)) {
    if (ncol(size) != length(by) + 1) refuse("`size` must have the columns of `by`, and one more with the domains' sizes.")
    key <- first_alike(stack_tables(list(size = plain_table(size), totals = totals), by))
    sizes <- size[[setdiff(names(size), by)[1]]][match(key[-seq_len(nrow(size))], key[seq_len(nrow(size))])]
  } else if (!is.null(names(size))) {
    sizes <- size[do.call(paste, c(unname(totals[by]), sep = ":"))]
  } else {
    sizes <- size
  }
  if (length(sizes) != nrow(totals) || anyNA(sizes) || NROW(size) != nrow(totals)) {
    refuse("`size` and `totals` must have the same domains, each once.")
  }
  as.double(sizes)
}
