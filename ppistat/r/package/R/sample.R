# Drawing the rows to label next.

# The columns in which a sheet carries its design.
sheet_columns <- c("ppi_stratum", "ppi_size", "ppi_round", "ppi_order", "ppi_row", "ppi_clusters")

ppi_sample <- function(rows, n, predictor = NULL, by = NULL, clusters = NULL, uncertainty = NULL,
                       labeled = NULL, outcome = NULL, on = NULL, seed = NULL) {
  if (!is.data.frame(rows)) refuse("`rows` must be a data frame.")
  tables <- list(rows = plain_table(rows))
  label <- c(column_names(outcome, "outcome"), "label")[1]
  if (is.null(outcome) && label %in% names(rows)) refuse("`rows` has a column 'label' already. Name the new label's with `outcome`.")
  groups <- evaluate_columns(by, "by", tables)
  clusters <- column_names(clusters, "clusters")
  if (length(clusters) > 1) refuse("`clusters` takes one column.")
  on <- column_names(on, "on")

  sent <- list(tables = list(rows = stack_tables(tables, union(on, clusters))), request = list(arguments = list(
    n = whole_number(n, "n", 1), by = as.list(names(groups)), clusters = if (length(clusters)) clusters, on = as.list(on), outcome = label,
    random_state = if (is.null(seed)) sample.int(.Machine$integer.max, 1) else whole_number(seed, "seed", 0)
  )))
  sent$tables$rows[names(groups)] <- groups
  items <- predictor_items(predictor)
  if (any(vapply(items, is_crossfit, NA))) refuse("ppi_sample() needs predictions that exist already, so it takes no learner.")
  names(items) <- unlist(Map(predictor_name, items, seq_along(items)))
  sent <- with_predictions(sent, lapply(items, predictions_of, tables))
  if (!is.null(uncertainty)) {
    sent$tables$rows[["(uncertainty)"]] <- predictions_of(predictor_items(uncertainty)[[1]], tables)
    sent$request$arguments$uncertainty <- "(uncertainty)"
  }
  if (!is.null(labeled)) sent$tables$labeled <- earlier_sheets(labeled, tables$rows, label, on)

  sent$request$tables <- lapply(sent$tables, encode_frame)
  design <- lapply(in_python("draw", sent$request)$design, unlist)
  sheet <- rows[design$ppi_row + 1, , drop = FALSE]
  for (name in intersect(sheet_columns, names(sheet))) sheet[[name]] <- NULL
  sheet[[label]] <- NA
  for (name in names(design)) sheet[[name]] <- design[[name]]
  sheet
}

# Without ids, labels from before the first round are found among the rows by their other columns.
earlier_sheets <- function(labeled, rows, label, on) {
  sheets <- bind_sheets(if (is.data.frame(labeled)) list(labeled) else labeled)
  if (is.null(sheets[["ppi_row"]])) sheets$ppi_row <- rep(NA, nrow(sheets))
  unplaced <- is.na(sheets$ppi_row)
  if (!length(on) && any(unplaced)) {
    both <- list(labeled = sheets[unplaced, , drop = FALSE], rows = rows)
    key <- first_alike(stack_tables(both, setdiff(shared_columns(both), c(label, sheet_columns))))
    own <- row_roles(both) == "labeled"
    places <- match(key[own], key[!own], incomparables = key[!own][duplicated(key[!own])])
    if (anyNA(places)) refuse("The rows of `labeled` cannot be told apart among `rows`. Name their ids with `on`.")
    sheets$ppi_row[unplaced] <- places - 1
  }
  sheets[intersect(c(label, on, sheet_columns), names(sheets))]
}
