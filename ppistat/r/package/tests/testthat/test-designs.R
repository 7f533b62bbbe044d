set.seed(2)
rows <- data.frame(id = 1:800, psu = rep(1:40, each = 20), week = rep_len(1:25, 800), x = rnorm(800), p = runif(800, 0.1, 0.5))
rows$stratum <- c("a", "b")[1 + (rows$psu > 20)]
rows$w <- 1 / rows$p
rows$yhat <- rows$x + rnorm(40)[rows$psu] + rnorm(25)[rows$week]
rows$y <- rows$yhat + rnorm(800)
rows$chosen <- rows$id %in% sample(800, 200)
masked <- transform(rows, y = ifelse(chosen, y, NA))
clustered <- function(rows) survey::svydesign(~psu, strata = ~stratum, weights = ~w, data = rows)
expect_same <- function(ours, theirs) {
  expect_equal(unname(coef(ours)), unname(coef(theirs)))
  expect_equal(c(vcov(ours)), c(vcov(theirs)))
}

test_that("a survey with every row labeled gives survey's answers", {
  design <- clustered(rows)
  expect_same(ppi_mean(~y, predictor = "yhat", survey = design), survey::svymean(~y, design))
  expect_same(ppi_total(~y, predictor = "yhat", survey = design), survey::svytotal(~y, design))
  expect_same(ppi_glm(y ~ x + stratum, predictor = "yhat", survey = design), survey::svyglm(y ~ x + stratum, design))
  median <- ppi_quantile(~y, survey = design, method = "classical")
  expect_equal(unname(coef(median)), unname(coef(survey::svyquantile(~y, design, 0.5))))
})

test_that("a survey's rows without an outcome are unlabeled, and matching tables may take their place", {
  fit <- ppi_mean(~y, predictor = "yhat", survey = clustered(masked))
  expect_equal(broom::glance(fit)$n_labeled, 200)
  design <- clustered(rows)
  expect_same(ppi_mean(~y, data = masked[c("y", "yhat")], predictor = "yhat", survey = design), fit)
  expect_same(ppi_mean(~y, rows[rows$chosen, ], predictor = "yhat", survey = design), fit)
  expect_same(ppi_mean(~y, rows[rows$chosen, ], masked[!rows$chosen, ], "yhat", survey = design), fit)
  expect_error(ppi_mean(~y, data = masked[800:1, ], predictor = "yhat", survey = design), "same order")
  expect_error(ppi_mean(~y, data = masked[-1, ], predictor = "yhat", survey = design), "800 rows")
})

test_that("a twophase object gives both phases, and only its subset's outcomes", {
  wrong <- transform(rows, y = ifelse(chosen, y, 99))
  simple <- ppi_glm(y ~ x, predictor = "yhat", survey = clustered(masked))
  for (method in c("full", "approx")) {
    phases <- function(strata) {
      survey::twophase(list(~psu, ~id), list(~stratum, strata), list(~p, NULL), subset = ~chosen, data = wrong, method = method)
    }
    expect_same(ppi_glm(y ~ x, predictor = "yhat", design = phases(NULL)), simple)
    expect_same(ppi_glm(y ~ x, predictor = "yhat", survey = phases(NULL)), simple)
    both <- phases(~ I(x > 0))
    expect_equal(unname(coef(ppi_mean(~y, design = both, method = "classical"))), unname(coef(survey::svymean(~y, both))))
    expect_error(ppi_mean(~y, design = survey::calibrate(both, formula = ~yhat, phase = 2)), "calibrated twophase")
    expect_error(ppi_mean(~y, design = both, survey = clustered(rows)), "Give it alone")
    expect_error(ppi_mean(~y, design = both, population = rows), "holds all rows")
  }
})

test_that("pps and zero weights give survey's totals", {
  designs <- list(
    survey::svydesign(~1, fpc = ~p, data = rows, pps = "brewer"),
    survey::svydesign(~1, probs = ~p, data = rows, pps = survey::poisson_sampling(rows$p)),
    survey::svydesign(~1, probs = ~p, data = rows),
    survey::svydesign(~1, weights = ~ I(w * (id > 30)), data = rows)
  )
  for (design in designs) {
    expect_same(ppi_total(~y, design = design, method = "classical"), survey::svytotal(~y, design))
    expect_same(ppi_total(~y, survey = design, method = "classical"), survey::svytotal(~y, design))
  }
})

test_that("a design's clusters are found in the population", {
  design <- survey::svydesign(~psu, weights = ~ I(0 * w + 2), data = rows[rows$psu %% 2 == 0, ])
  fit <- function(population) ppi_mean(~y, design = design, population = population, predictor = "yhat", target = "superpopulation")
  expect_silent(fit(rows))
  expect_warning(fit(rows["yhat"]), "Not every row has the design's 'psu'")
})

test_that("clusters may go two ways", {
  fit <- ppi_glm(y ~ x, data = rows, predictor = "yhat", cov_type = "cluster", cov_kwds = list(groups = c("psu", "week")))
  theirs <- sandwich::vcovCL(lm(y ~ x, rows), rows[c("psu", "week")], type = "HC1", multi0 = FALSE)
  expect_equal(c(vcov(fit)), c(theirs))
})

test_that("survey comes after the other arguments", {
  by_position <- ppi_mean(~y, NULL, NULL, "yhat", NULL, masked, NULL, NULL, "raise")
  expect_same(by_position, ppi_mean(~y, data = masked, predictor = "yhat"))
})

data(api, package = "survey", envir = environment())
schools <- apipop[names(apipop) != "api00"]
by_type <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
by_district <- survey::svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = apiclus1)
school_total <- function(design, population = schools, ...) {
  fit <- ppi_total(~api00, design = design, population = population, predictor = "api99", ...)
  round(c(unname(coef(fit)), sqrt(c(vcov(fit)))), 2)
}

test_that("totals, replicates and calibrated weights give survey's figures", {
  known <- ppi_totals(6194, c(api99 = 3914069))
  expect_equal(school_total(by_type, known), c(4117805.26, 12704.59))
  expect_equal(school_total(by_type, known, method = "calibrated"), c(4116804.91, 11787.44))
  expect_equal(school_total(survey::as.svrepdesign(by_district, "JK1"), method = "calibrated"), c(4129649.66, 22994.77))
  counts <- as.data.frame(xtabs(~stype, schools))
  expect_equal(school_total(survey::postStratify(by_district, ~stype, counts)), c(4136175.98, 20248.28))
})

test_that("domains have their quantiles and their totals", {
  medians <- ppi_quantile(~api00, design = by_type, by = ~stype, method = "classical")
  expect_equal(coef(medians), c(E = 671, H = 635, M = 648))
  known <- ppi_totals(table(schools$stype), aggregate(api99 ~ stype, schools, sum))
  means <- function(population) ppi_mean(~api00, design = by_type, population = population, predictor = "api99", by = ~stype)
  expect_same(means(known), means(schools))
})

test_that("a subset of a design needs the same subset of the population", {
  expect_error(school_total(subset(by_district, stype == "E")), "it is a subset")
  expect_error(school_total(update(subset(by_district, stype == "E"), one = 1)), "it is a subset")
  of_type <- function(wanted) {
    ppi_mean(~api00, design = subset(by_type, stype == wanted), population = subset(schools, stype == wanted), predictor = "api99")
  }
  expect_equal(of_type("H")$n_labeled, 50)
  domains <- ppi_total(~api00, design = by_district, population = schools, predictor = "api99", by = ~stype)
  expect_equal(school_total(subset(by_district, stype == "E"), subset(schools, stype == "E"))[1], round(coef(domains)[["E"]], 2))
})

test_that("survey's option for lonely domains is refused only where it matters", {
  old <- options(survey.lonely.psu = "adjust", survey.adjust.domain.lonely = TRUE)
  on.exit(options(old))
  expect_no_error <- function(code) expect_error(code, NA)
  expect_no_error(ppi_mean(~api00, design = by_type, by = ~awards, method = "classical"))
  expect_error(ppi_mean(~api00, design = by_type, by = ~yr.rnd, method = "classical"), "survey.adjust.domain.lonely")
})
