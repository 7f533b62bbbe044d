# The user's tables, as a list of plain data frames by role. The first one holds the labels.

gather_tables <- function(labeled, unlabeled, population, data, phases, env) {
  given <- list(labeled = labeled, unlabeled = unlabeled, population = population, data = data)
  if (length(designs <- names(Filter(function(x) inherits(x, c("survey.design", "svyrep.design")), given)))) {
    refuse("`", designs[1], "` is a survey design. Give it as `design` if it says how the labels were drawn, or as `survey` if it weights all rows.")
  }
  if (is.numeric(population) && !is.matrix(population)) refuse("Give known totals as population = ppi_totals(size, totals).")
  if (identical(class(labeled), "list")) labeled <- bind_sheets(labeled)
  has_totals <- is_totals(population)
  if (phases$twophase) {
    if (!is.null(labeled) || !is.null(unlabeled) || !is.null(population)) {
      refuse("A twophase object holds all rows, and marks the labeled ones. Leave out the other tables.")
    }
    check_same_rows(phases$rows, data, "data")
    population <- plain_table(if (is.null(data)) phases$rows else data)
    return(list(labeled = population[phases$subset, , drop = FALSE], population = population))
  }
  if (has_totals) population <- NULL
  if (!is.null(phases$design)) {
    if (!is.null(data) || !(is.null(labeled) || isTRUE(all.equal(labeled, phases$labeled, check.attributes = FALSE)))) {
      refuse("A design holds the labeled rows. Give only `population` or `unlabeled` with it.")
    }
    labeled <- phases$labeled
    for (rows in list(unlabeled, population, phases$rows, if (has_totals) data.frame())) check_domain(phases$domain, rows, env)
  }
  if (!is.null(phases$survey)) {
    check_same_rows(phases$rows, data, "data")
    check_same_rows(phases$rows, population, "population")
    if (is.null(unlabeled) && is.null(population) && is.null(data)) {
      if (is.null(labeled)) data <- phases$rows else population <- phases$rows
    }
  }
  tables <- Filter(Negate(is.null), list(labeled = labeled, data = data, unlabeled = unlabeled, population = population))
  if (!length(tables) || !all(vapply(tables, is.data.frame, NA))) {
    refuse("Hand in data frames: `labeled` with `unlabeled` or `population`, or `data` alone.")
  }
  lapply(tables, plain_table)
}

# A survey's weights go by position, so a table in its place must be its rows in its order.
check_same_rows <- function(own, rows, role) {
  if (is.null(rows)) return()
  if (!is.data.frame(rows) || nrow(rows) != nrow(own)) {
    refuse("`", role, "` must be a data frame of the survey's ", nrow(own), " rows. Leave it out to use the survey's own.")
  }
  for (name in intersect(names(own), names(rows))) {
    ours <- without_labels(plain_column(own[[name]]))
    theirs <- without_labels(plain_column(rows[[name]]))
    if (is.numeric(ours) && is.numeric(theirs) && any(abs(ours - theirs) > 1e-6 * abs(ours), na.rm = TRUE)) {
      refuse("`", role, "` and the survey differ in column '", name, "'. They must be the same rows in the same order.")
    }
  }
}

# Several rounds of labels as one table. A column that a sheet lacks is missing in its rows.
bind_sheets <- function(sheets) {
  if (!length(sheets) || !all(vapply(sheets, is.data.frame, NA))) refuse("`labeled` must be a data frame, or a list of them.")
  columns <- unique(unlist(lapply(sheets, names)))
  sheets <- lapply(sheets, function(rows) {
    rows <- plain_table(rows)
    for (name in setdiff(columns, names(rows))) rows[[name]] <- rep(NA, nrow(rows))
    rows
  })
  stack_tables(sheets, columns)
}

row_roles <- function(tables) rep(names(tables), vapply(tables, nrow, 0))

shared_columns <- function(tables) Reduce(intersect, lapply(tables, names))

require_columns <- function(tables, columns) {
  for (at in seq_along(tables)) {
    absent <- setdiff(columns, names(tables[[at]]))
    if (length(absent)) refuse("`", names(tables)[at], "` has no column '", absent[1], "'.")
  }
}

# These columns of all tables, one table below the other.
stack_tables <- function(tables, columns) {
  require_columns(tables, columns)
  stacked <- lapply(setNames(nm = columns), function(name) stack_column(lapply(tables, `[[`, name)))
  as_rows(stacked, sum(vapply(tables, nrow, 0L)))
}

# The reverse: the tables with a stacked column.
with_column <- function(tables, name, values) {
  roles <- row_roles(tables)
  for (role in names(tables)) tables[[role]][[name]] <- slice(values, roles == role)
  tables
}

# For each row, the first row with the same values.
first_alike <- function(rows) {
  first <- rep(1, nrow(rows))
  for (column in Filter(is.atomic, as.list(rows))) {
    values <- as.matrix(unclass(column))
    for (at in seq_len(ncol(values))) {
      key <- first * (nrow(rows) + 1) + match(values[, at], values[, at])
      first <- match(key, key)
    }
  }
  first
}

# For each labeled row, its place in the population by the ids in `on`.
find_by_id <- function(tables, on) {
  ids <- stack_tables(tables, on)
  key <- replace(first_alike(ids), !complete.cases(ids), NA)
  own <- row_roles(tables) == "labeled"
  places <- match(key[own], key[!own], incomparables = NA)
  if (length(lost <- which(is.na(places) & !is.na(key[own])))) {
    refuse(
      "`population` lacks the id of ", length(lost), " labeled rows, such as ", toString(format(ids[lost[1], , drop = FALSE])),
      ". Correct them, or hand in the table of all rows, the labeled ones included."
    )
  }
  places
}

# With `on`, the labeled rows take all but their `own` columns from the population.
join_labels <- function(tables, places, own) {
  for (name in setdiff(names(tables$population), own)) tables$labeled[[name]] <- slice(tables$population[[name]], places)
  tables
}
