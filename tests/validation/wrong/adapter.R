# Wrong on purpose: it leaves the 1/N out of (1/n - 1/N).
ppi_fixed <- function(X, y, m, family, cov_type) {
  if (cov_type != "plugin" || is.character(family) || family$link != "identity") return(NULL)
  fit <- canonical_ppi(X, y, m, family$linkinv, family$variance)
  list(estimate = fit$beta, cov = fit$full / nrow(X) + fit$rectifier / length(y))
}
