# A second implementation with an interface of its own: canonical links only, analytic Jacobians.

canonical_ppi <- function(covariates, labels, predictions, inverse_link, weight) {
  n <- length(labels)
  own <- covariates[1:n, , drop = FALSE]
  errors <- own * (labels - predictions[1:n])
  target <- colMeans(covariates * predictions) + colMeans(errors)
  beta <- numeric(ncol(covariates))
  for (i in 1:40) {
    mu <- inverse_link(drop(covariates %*% beta))
    beta <- beta + solve(crossprod(covariates * sqrt(weight(mu))) / length(mu), target - colMeans(covariates * mu))
  }
  mu <- inverse_link(drop(own %*% beta))
  bread <- solve(crossprod(own * sqrt(weight(mu))) / n)
  list(beta = beta, full = crossprod((own * (labels - mu)) %*% bread) / n, rectifier = crossprod(errors %*% bread) / n)
}
