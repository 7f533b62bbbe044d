ppi_z <- 1.96

ppi_fixed <- function(X, y, m, family, cov_type) {
  canonical <- list(c("gaussian", "identity"), c("quasibinomial", "logit"))
  if (cov_type != "plugin" || is.character(family) || !list(c(family$family, family$link)) %in% canonical) return(NULL)
  fit <- canonical_ppi(X, y, m, family$linkinv, family$variance)
  cov <- fit$full / nrow(X) + (1 / length(y) - 1 / nrow(X)) * fit$rectifier
  list(estimate = fit$beta, V1 = fit$full, V2 = fit$rectifier, upper = fit$beta + ppi_z * sqrt(diag(cov)))
}
