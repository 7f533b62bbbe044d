# The model functions. They evaluate formulas and predictors in R, and leave the rest to Python.

ppi_glm <- function(formula, labeled = NULL, unlabeled = NULL, predictor = NULL, family = gaussian(),
                    data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...) {
  formula <- as.formula(formula, parent.frame())
  if (length(formula) != 3) stop("The formula needs an outcome left of '~'.", call. = FALSE)
  phases <- read_phases(design, survey)
  tables <- gather_tables(labeled, unlabeled, population, data, phases)
  variable <- outcome_variable(formula, tables)
  outcome <- paste(deparse(formula[[2]]), collapse = "")
  shared <- setdiff(Reduce(intersect, lapply(tables, names)), c(variable, if (is.character(predictor)) predictor))
  matrices <- model_matrices(delete.response(terms(formula, data = tables[[1]][c(variable, shared)])), tables)

  predicted <- add_predictions(tables, predictor, formula, variable)
  tables <- Map(function(rows, matrix) replace(rows, names(matrix), matrix), predicted$tables, matrices)
  tables[[1]][[outcome]] <- eval(formula[[2]], predicted$tables[[1]], environment(formula))
  columns <- names(matrices[[1]])
  arguments <- list(family = family_spec(family), columns = as.list(setdiff(columns, "(offset)")), missing = missing)
  if ("(offset)" %in% columns) arguments$offset <- "(offset)"
  fit <- run("ppi_glm", outcome, tables, predicted$names, phases, arguments, list(...), columns)
  fit$formula <- formula
  fit
}

ppi_mean <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
                     data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...) {
  phases <- read_phases(design, survey)
  tables <- gather_tables(labeled, unlabeled, population, data, phases)
  descriptive("ppi_mean", outcome, tables, predictor, phases, by, list(missing = missing), list(...))
}

ppi_total <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, by = NULL,
                      data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...) {
  phases <- read_phases(design, survey)
  tables <- gather_tables(labeled, unlabeled, population, data, phases)
  descriptive("ppi_total", outcome, tables, predictor, phases, by, list(missing = missing), list(...))
}

ppi_quantile <- function(outcome, labeled = NULL, unlabeled = NULL, predictor = NULL, q = 0.5,
                         data = NULL, population = NULL, design = NULL, missing = "drop", survey = NULL, ...) {
  phases <- read_phases(design, survey)
  tables <- gather_tables(labeled, unlabeled, population, data, phases)
  descriptive("ppi_quantile", outcome, tables, predictor, phases, NULL, list(q = q, missing = missing), list(...))
}

descriptive <- function(model, outcome, tables, predictor, phases, by, arguments, options) {
  if (is.character(outcome)) outcome <- as.formula(call("~", as.name(outcome)))
  if (length(outcome) == 3 && !identical(outcome[[3]], 1)) stop("Give the outcome as ~y, and domains as by = ~g.", call. = FALSE)
  formula <- as.formula(call("~", outcome[[2]], 1), environment(outcome))
  if (length(attr(terms(as.formula(call("~", formula[[2]]))), "term.labels")) != 1) {
    stop("Give one outcome at a time. For arithmetic use I().", call. = FALSE)
  }
  name <- paste(deparse(formula[[2]]), collapse = "")
  predicted <- add_predictions(tables, predictor, formula, outcome_variable(formula, tables))
  tables <- predicted$tables
  tables[[1]][[name]] <- eval(formula[[2]], tables[[1]], environment(formula))
  if (inherits(by, "formula")) {
    tables <- lapply(tables, function(rows) {
      groups <- model.frame(by, rows, na.action = na.pass)
      replace(rows, names(groups), groups)
    })
    by <- names(model.frame(by, tables[[1]], na.action = na.pass))
  }
  if (!is.null(by)) arguments$by <- as.list(by)
  fit <- run(model, name, tables, predicted$names, phases, arguments, options, by)
  fit$formula <- formula
  fit
}

gather_tables <- function(labeled, unlabeled, population, data, phases) {
  if (phases$twophase) {
    if (!is.null(labeled) || !is.null(unlabeled) || !is.null(population)) {
      stop("A twophase object holds all rows, and marks the labeled ones. Leave out the other tables.", call. = FALSE)
    }
    check_same_rows(phases$rows, data, "data")
    population <- if (is.null(data)) phases$rows else as.data.frame(data)
    return(list(labeled = population[phases$subset, , drop = FALSE], population = population))
  }
  if (!is.null(phases$design)) {
    if (!is.null(data) || !(is.null(labeled) || isTRUE(all.equal(labeled, phases$labeled, check.attributes = FALSE)))) {
      stop("A design holds the labeled rows. Give only population= or unlabeled= with it.", call. = FALSE)
    }
    labeled <- phases$labeled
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
    stop("Hand in data frames: labeled with unlabeled or population, or data alone.", call. = FALSE)
  }
  lapply(tables, as.data.frame)
}

# A survey's weights go by position, so a table in its place must be its rows in its order.
check_same_rows <- function(own, rows, role) {
  if (is.null(rows)) return()
  if (!is.data.frame(rows) || nrow(rows) != nrow(own)) {
    stop("`", role, "` must be a data frame of the survey's ", nrow(own), " rows. Leave it out to use the survey's own.", call. = FALSE)
  }
  for (name in intersect(names(own), names(rows))) {
    if (is.numeric(own[[name]]) && is.numeric(rows[[name]]) && any(abs(own[[name]] - rows[[name]]) > 1e-6 * abs(own[[name]]), na.rm = TRUE)) {
      stop("`", role, "` and the survey differ in column '", name, "'. They must be the same rows in the same order.", call. = FALSE)
    }
  }
}

# The column that predictions stand in for. In I(y - x) it is the one that other rows lack.
outcome_variable <- function(formula, tables) {
  candidates <- intersect(setdiff(all.vars(formula[[2]]), all.vars(formula[[3]])), names(tables[[1]]))
  if (!length(candidates)) stop("`", names(tables)[1], "` has no outcome column for ", deparse(formula[[2]]), ".", call. = FALSE)
  c(setdiff(candidates, names(tables[[length(tables)]])), candidates)[1]
}

# One encoding for all rows: levels, and the knots and centres of ns(), poly() or scale().
model_matrices <- function(terms, tables) {
  variables <- intersect(all.vars(terms), unlist(lapply(tables, names)))
  for (role in names(tables)) {
    absent <- setdiff(variables, names(tables[[role]]))
    if (length(absent)) stop("`", role, "` has no column '", absent[1], "'.", call. = FALSE)
  }
  stack <- function(parts) {
    if (length(variables)) do.call(rbind, lapply(unname(parts), `[`, variables))
    else data.frame(row.names = seq_len(sum(vapply(parts, nrow, 0))))
  }
  whole <- if (is.null(tables$population)) tables else tables["population"]
  terms <- terms(model.frame(terms, stack(whole), na.action = na.pass))
  frame <- model.frame(terms, stack(tables), na.action = na.pass, drop.unused.levels = TRUE)
  matrix <- data.frame(model.matrix(terms, frame), check.names = FALSE)
  matrix[["(offset)"]] <- model.offset(frame)
  split(matrix, factor(rep(names(tables), vapply(tables, nrow, 0)), names(tables)))
}

# Each predictor becomes a column on the scale of the formula's left side.
add_predictions <- function(tables, predictor, formula, variable) {
  predictors <- if (is.character(predictor) || identical(class(predictor), "list")) as.list(predictor)
    else if (!is.null(predictor)) list(predictor)
  left <- formula[[2]]
  as_is <- is.name(left) || deparse(left[[1]]) %in% c("factor", "as.factor")
  columns <- character()
  for (each in predictors) {
    modelled <- as_is || (!is.character(each) && identical(describe_model(each)$response, paste(deparse(left), collapse = "")))
    name <- if (is.character(each)) each else paste(class(each)[1], length(columns) + 1)
    if (identical(name, variable)) stop("The predictor is the outcome itself.", call. = FALSE)
    if (!is.character(each)) check_response_scale(each, left, variable)
    column <- if (modelled) name else gsub(variable, name, paste(deparse(left), collapse = ""), fixed = TRUE)
    for (role in names(tables)) {
      rows <- tables[[role]]
      if (is.character(each) && !each %in% names(rows)) stop("`", role, "` has no column '", each, "'.", call. = FALSE)
      values <- if (is.character(each)) rows[[each]] else predict_response(each, rows)
      if (NROW(values) != nrow(rows)) stop("The predictor must give one prediction for each row.", call. = FALSE)
      if (NCOL(values) > 1) {
        classes <- levels(as.factor(tables[[1]][[variable]]))
        if (!setequal(colnames(values), classes)) stop("The predictor's columns must be the outcome's classes.", call. = FALSE)
        if (length(classes) == 2) values <- values[, classes[2]]
      }
      if (NCOL(values) > 1) {
        column <- paste(name, colnames(values))
        tables[[role]][column] <- as.data.frame(values)
        next
      }
      chances <- is.numeric(values) && !is.numeric(tables[[1]][[variable]])
      if (!modelled && !chances) values <- eval(left, replace(rows, variable, list(values)), environment(formula))
      tables[[role]][[column]] <- drop(values)
    }
    columns <- c(columns, column)
  }
  list(tables = tables, names = columns)
}

check_response_scale <- function(model, left, variable) {
  response <- describe_model(model)$response
  if (!is.null(response) && grepl("^(log|sqrt)", response) && variable %in% all.vars(str2lang(response)) &&
    !identical(str2lang(response), left)) {
    stop("The predictor predicts ", response, ". Give a function that puts it on the scale of ", variable, ".", call. = FALSE)
  }
}

family_spec <- function(family) {
  if (identical(family, "multinomial")) return(list(name = "multinomial", shape = NULL))
  if (is.character(family)) family <- get(family, mode = "function")
  if (is.function(family)) family <- family()
  name <- tolower(sub("^quasi|\\(.*", "", family$family))
  link <- switch(family$link, cauchit = "cauchy", "1/mu^2" = "inverse_squared", family$link)
  if (name == "negative binomial") {
    return(list(name = "negative_binomial", shape = list(link = link, alpha = family$variance(1) - 1)))
  }
  if (!name %in% c("gaussian", "binomial", "poisson", "gamma", "inverse.gaussian")) {
    stop("The family ", family$family, " is not supported from R.", call. = FALSE)
  }
  list(name = chartr(".", "_", name), shape = list(link = link))
}

run <- function(model, outcome, tables, predictors, phases, arguments, options, columns) {
  bridge <- tryCatch(reticulate::import("ppistat.api.from_r"), error = function(e) {
    stop("Python's ppistat could not be loaded. Point RETICULATE_PYTHON at a Python that has it.\n", conditionMessage(e), call. = FALSE)
  })
  needed <- unlist(c(outcome, predictors, columns, phases$design$kept, phases$survey$kept, options$cov_kwds$groups))
  tables <- lapply(tables, function(rows) encode_frame(rows[intersect(needed, names(rows))]))
  reply <- bridge$run(list(
    model = model, outcome = outcome, tables = tables, predictors = as.list(predictors),
    design = phases$design, survey = phases$survey, arguments = arguments, options = options
  ))
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  for (message in reply$warnings) warning(message, call. = FALSE)
  new_fit(reply$fit)
}
