# The survey package's objects as the arguments of Python's Design. Python loads this file through rpy2.

refuse_design <- function(...) stop("This survey design is not supported: ", ..., call. = FALSE)

is_twophase <- function(x) inherits(x, c("twophase", "twophase2"))

# What design= and survey= say: each one encoded, with the `labeled` rows and all `rows`.
read_phases <- function(design, survey) {
  if (is_twophase(design) || is_twophase(survey)) {
    if (!is.null(design) && !is.null(survey)) stop("A twophase object holds both phases. Give it alone.", call. = FALSE)
    return(read_twophase(if (is.null(design)) survey else design))
  }
  second <- if (!is.null(design)) encode_design(design)
  first <- if (!is.null(survey)) encode_design(survey, first_phase = TRUE)
  list(twophase = FALSE, design = second, survey = first, labeled = design$variables, rows = survey$variables,
       domain = domain_of(design))
}

encode_phases <- function(design, survey) {
  phases <- read_phases(design, survey)
  for (part in c("labeled", "rows")) if (!is.null(phases[[part]])) phases[[part]] <- encode_frame(phases[[part]])
  if (!is.null(phases$domain)) phases$domain <- as.list(all.vars(phases$domain))
  phases[names(phases) != "subset"]
}

# The condition that subset() chose the design's rows by, or NULL.
domain_of <- function(design) {
  made <- design$call
  if (is.call(made) && grepl("(^|:)(update|transform)", deparse(made[[1]])[1]) && length(made) > 1) return(domain_of(list(call = made[[2]])))
  if (!is.call(made) || !grepl("(^|:)subset", deparse(made[[1]])[1])) return(NULL)
  condition <- match.call(function(x, subset, ...) NULL, made)$subset
  outer <- domain_of(list(call = made[[2]]))
  if (is.null(outer)) condition else call("&", outer, condition)
}

# A subset's weights stand for its domain, so the other rows must be of that domain alone.
check_domain <- function(condition, rows, env = globalenv()) {
  if (is.null(condition) || is.null(rows)) return(invisible())
  inside <- tryCatch(eval(condition, rows, env), error = function(e) FALSE)
  if (!nrow(rows) || length(inside) != nrow(rows) || !isTRUE(all(inside))) {
    refuse_design("it is a subset, and the population is not known to be of that subset alone. Pass the whole design, and use by=.")
  }
}

check_encoded_domain <- function(design, rows) check_domain(domain_of(design), decode_frame(rows))

read_twophase <- function(both) {
  first <- both$phase1$full
  second <- both$phase2
  if (!is.null(first$postStrata) || !is.null(second$postStrata)) {
    refuse_design("it is a calibrated twophase object. Pass it as drawn, and use method = 'calibrated'.")
  }
  rows <- first$variables
  subset <- seq_len(nrow(rows)) %in% seq_len(nrow(rows))[both$subset]
  if (is.unsorted(seq_len(nrow(rows))[both$subset], strictly = TRUE)) refuse_design("its subset= must be TRUE or FALSE for each row.")

  # The object keeps strata such as interaction(a, b) for phase two only, but all rows have them.
  terms <- c(if (second$has.strata) names(second$strata)[1], names(second$cluster))
  for (term in setdiff(terms, names(rows))) {
    values <- tryCatch(eval(str2lang(term), rows, globalenv()), error = function(e) NULL)
    if (is.atomic(values) && length(values) == nrow(rows)) rows[[term]] <- values
  }
  second$variables <- rows[subset, , drop = FALSE]
  by_row <- ncol(second$cluster) == 1 && !anyDuplicated(second$cluster[[1]]) && !anyDuplicated(rows[[names(second$cluster)]])
  if (inherits(both, "twophase2") && ncol(second$cluster) == 1 && varies_within(second$prob, second$strata[[1]])) {
    # method = "full" gives each unit its own 1 - p.
    second$pps <- TRUE
    second$fpc$popsize <- second$fpc$sampsize / second$prob
  }
  design <- encode_design(second, by_row = by_row)
  simple <- !second$has.strata && !length(design$clusters) &&
    same_numbers(second$prob, mean(subset)) && same_numbers(second$fpc$popsize, nrow(rows))
  extra <- rows[if (!simple) unlist(design$kept)]
  survey <- encode_design(first, first_phase = TRUE, extra = extra)
  survey$subset <- writeBin(as.double(subset), raw())
  list(twophase = TRUE, design = if (!simple) design, survey = survey, rows = rows, subset = subset)
}

codes <- function(...) {
  key <- do.call(paste, lapply(list(...), function(x) match(x, x)))
  match(key, key)
}

varies_within <- function(x, groups) !same_numbers(x, x[codes(groups)])

same_numbers <- function(x, y) {
  is.numeric(x) && is.numeric(y) && isTRUE(all(x == y | (is.finite(y) & abs(x - y) <= 1e-12 * abs(y))))
}

# Only the variances that Python has too. Without fpc, survey takes "brewer" as with replacement.
read_pps <- function(design) {
  if (!inherits(design, "pps")) return(if (isTRUE(design$pps) && !is.null(design$fpc$popsize)) "brewer" else "replacement")
  delta <- if (is.list(design$dcheck)) design$dcheck[[1]]$dcheck
  coins <- identical(design$variance, "HT") && NROW(delta) == length(design$prob) && !anyDuplicated(design$cluster[[1]]) &&
    Matrix::isDiagonal(delta) && max(abs(Matrix::diag(delta) - (1 - design$prob))) < 1e-9
  if (!coins) refuse_design("its pps= has joint probabilities. Use pps = 'brewer', or poisson_sampling() of its probs.")
  "poisson"
}

# How many stages have an fpc that counts.
counted_stages <- function(design) {
  population <- design$fpc$popsize
  counted <- if (is.null(population)) 0 else sum(cumprod(apply(is.finite(population), 2, all)))
  if (any(is.finite(population[, -seq_len(counted)])) || (counted == 0 && any(is.finite(population)))) {
    refuse_design("its fpc is infinite in some strata only.")
  }
  if (isTRUE(getOption("survey.ultimate.cluster"))) min(counted, 1) else counted
}

check_design <- function(design) {
  if (!inherits(design, c("survey.design2", "pps"))) {
    refuse_design("it must come from svydesign(), svrepdesign() or twophase(), not be a ", class(design)[1], ".")
  }
  if (!is.data.frame(design$variables)) refuse_design("it holds no rows. Give svydesign() a data frame.")
  # A weight of zero is in `allprob` too, but a row that subset() left out is not.
  is_subset <- any(is.infinite(design$prob) & is.finite(rowSums(as.matrix(design$allprob))))
  for (stage in seq_len(max(counted_stages(design), 1))) {
    drawn <- ave(codes(design$cluster[[stage]]), design$strata[[stage]], FUN = function(id) length(unique(id)))
    if (is_subset || any(drawn != design$fpc$sampsize[, stage])) refuse_design("it is a subset. Pass the whole design, and use by=.")
    if (stage > 1 && length(unique(design$strata[[stage]])) > length(unique(design$cluster[[stage - 1]]))) {
      refuse_design("it has strata at a later stage.")
    }
  }
}

# The arguments of Design, and the `columns` that they name. Those that are `kept` are the rows' own,
# so that other tables have them too. The rest are made here, and go by position.
encode_design <- function(design, first_phase = FALSE, by_row = first_phase, extra = NULL) {
  if (inherits(design, "svyrep.design")) return(encode_replicates(design, first_phase, extra))
  check_design(design)
  rows <- design$variables
  columns <- as.list(extra)
  kept <- names(columns)
  keep <- function(names) {
    columns[names] <<- as.list(rows)[names]
    kept <<- union(kept, names)
    names
  }
  make <- function(name, values) {
    name <- paste0(if (first_phase) "survey's ", name)
    columns[[name]] <<- values
    name
  }
  has_ids <- function(name, ids, within) {
    is.atomic(rows[[name]]) && length(rows[[name]]) == length(ids) && identical(codes(within, rows[[name]]), codes(within, ids))
  }
  has_numbers <- function(names, values) {
    first_phase && length(names) == NCOL(values) && all(names %in% names(rows)) && same_numbers(as.matrix(rows[names]), values)
  }

  pps <- read_pps(design)
  counted <- if (pps == "poisson") 0 else counted_stages(design)
  stages <- seq_len(counted)
  sizes <- design$fpc$popsize[, stages, drop = FALSE]
  fractions <- design$fpc$sampsize[, stages, drop = FALSE] / sizes
  calibration <- read_calibration(design)
  from_fpc <- is.null(calibration) && counted == ncol(design$cluster) && same_numbers(apply(fractions, 1, prod), design$prob)

  strata <- if (design$has.strata) {
    name <- names(design$strata)[1]
    if (has_ids(name, design$strata[[1]], rep(1, nrow(rows)))) keep(name) else make(paste0("stratum (", name, ")"), design$strata[[1]])
  }

  named <- names(design$cluster)
  own <- vapply(seq_len(max(counted, 1)), function(at) has_ids(named[at], design$cluster[[at]], design$strata[[at]]), NA)
  numbered <- named[1] == "id" && identical(design$cluster[[1]], seq_len(nrow(rows))) # what ids = ~1 gives
  single_rows <- counted <= 1 && !anyDuplicated(design$cluster[[1]]) && (by_row || numbered || !own[1])
  # A survey of single rows takes their chances from the weights, which may not be the fpc's.
  if (first_phase && pps == "brewer" && !from_fpc) single_rows <- FALSE
  clusters <- if (!single_rows) lapply(seq_along(own), function(at) {
    if (own[at]) keep(named[at]) else make(sprintf("cluster %d (%s)", at, named[at]), design$cluster[[at]])
  })

  fpc <- if (counted == 0) NULL
    else if (has_numbers(colnames(sizes), sizes) || has_numbers(colnames(sizes), fractions)) keep(colnames(sizes))
    else lapply(stages, function(at) make(paste("fpc", at), (if (pps == "brewer") fractions else sizes)[, at]))

  weights <- probs <- NULL
  if (!(first_phase && from_fpc) && (counted > 0 || pps == "poisson" || !is.null(calibration) || any(design$prob != 1))) {
    given <- as.matrix(design$allprob)
    if (has_numbers(colnames(given), 1 / design$prob)) weights <- keep(colnames(given))
    else if (has_numbers(colnames(given), given) && all(given <= 1) && same_numbers(apply(given, 1, prod), design$prob)) probs <- keep(colnames(given))
    else weights <- make("sampling weight", 1 / design$prob)
  }

  calibrated_to <- calibration_weights <- NULL
  if (!is.null(calibration)) {
    if (is.null(weights)) weights <- make("sampling weight", 1 / design$prob)
    probs <- NULL
    calibrated_to <- lapply(seq_len(ncol(calibration$variables)), function(at) make(paste("calibration", at), calibration$variables[, at]))
    calibration_weights <- make("calibration weight", calibration$weights)
  }

  lonely <- getOption("survey.lonely.psu", "fail")
  list(
    columns = encode_columns(columns, nrow(rows)),
    kept = as.list(kept), strata = strata, clusters = as.list(clusters), weights = weights, probs = as.list(probs),
    fpc = as.list(fpc), pps = pps, lonely_psu = if (lonely == "remove") "certainty" else lonely,
    calibrated_to = calibrated_to, calibration_weights = calibration_weights,
    adjusts_domains = isTRUE(getOption("survey.adjust.domain.lonely")) && lonely %in% c("adjust", "average")
  )
}

encode_columns <- function(columns, count) {
  encode_frame(structure(columns, names = as.character(names(columns)), class = "data.frame", row.names = seq_len(count)))
}

encode_replicates <- function(design, first_phase, extra) {
  if (!is.data.frame(design$variables)) refuse_design("it holds no rows. Give svrepdesign() a data frame.")
  replicates <- as.matrix(weights(design, "analysis"))
  names <- paste0(if (first_phase) "survey's ", c("sampling weight", paste("replicate", seq_len(ncol(replicates)))))
  columns <- c(list(as.numeric(unlist(design$pweights))), lapply(seq_len(ncol(replicates)), function(at) as.numeric(replicates[, at])))
  list(
    columns = encode_columns(c(as.list(extra), setNames(columns, names)), nrow(replicates)), kept = as.list(names(extra)),
    weights = names[1], replicates = as.list(names[-1]), type = design$type,
    rscales = as.list(as.numeric(design$scale * design$rscales)), mse = isTRUE(design$mse), degf = survey::degf(design)
  )
}

# The regression whose residuals survey takes: its variables, and its weights.
read_calibration <- function(design) {
  steps <- design$postStrata
  if (!length(steps)) return(NULL)
  if (length(steps) > 1) refuse_design("it was calibrated more than once. Calibrate it in one step, or use as.svrepdesign() first.")
  step <- steps[[1]]
  final <- 1 / design$prob
  ratio <- function(above, below) ifelse(below == 0, 0, above / below)
  cells <- function(index) outer(as.vector(index), unique(as.vector(index)), "==") + 0
  if (inherits(step, "greg_calibration")) {
    if (step$stage != 0 || !is.qr(step$qr)) refuse_design("it was calibrated within clusters, or with sparse = TRUE.")
    basis <- qr.Q(step$qr)[, seq_len(step$qr$rank), drop = FALSE]
    list(variables = basis * ratio(step$w, final), weights = ratio(final, step$w)^2)
  } else if (inherits(step, "raking")) {
    # survey sweeps out each margin's plain means in turn, which tends to this regression.
    list(variables = do.call(cbind, lapply(step, cells)), weights = as.numeric(final != 0))
  } else {
    own <- attr(step, "weights")
    before <- attr(step, "oldweights")
    if (is.null(before)) before <- 1
    list(variables = cells(step) * ratio(own, final), weights = before * ratio(final, own)^2)
  }
}
