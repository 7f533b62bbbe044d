# Algorithms 1-7 of Lee & Kim (2026), arXiv:2606.08730, in base R: dense and step by step.
# This is our reading of the paper, not the authors' code.
#
# Throughout, X has a row for each of the N units, and its first n = length(y) rows are labeled.

outer_mean <- function(A) Reduce(`+`, lapply(seq_len(nrow(A)), function(j) A[j, ] %o% A[j, ])) / nrow(A)

# Central differences at three step sizes, with Richardson extrapolation.
differentiate <- function(fun, theta, h = 1e-3) {
  sapply(seq_along(theta), function(k) {
    slope <- function(h) (fun(replace(theta, k, theta[k] + h)) - fun(replace(theta, k, theta[k] - h))) / (2 * h)
    (64 * slope(h / 4) - 20 * slope(h / 2) + slope(h)) / 45
  })
}

find_root <- function(fun, theta) {
  for (iteration in 1:100) {
    step <- solve(differentiate(fun, theta), fun(theta))
    theta <- theta - step
    if (max(abs(step)) < 1e-12) return(theta)
  }
  stop("no root")
}

# U(theta; x, y) for the rows `at`, and a starting value.
estimating_function <- function(X, y, family) {
  if (identical(family, "multinomial")) {
    U <- function(theta, at, y) {
      x <- X[at, , drop = FALSE]
      odds <- cbind(1, exp(x %*% matrix(theta, ncol(X))))
      do.call(cbind, lapply(2:ncol(y), function(k) x * (y[, k] - odds[, k] / rowSums(odds))))
    }
    return(list(U = U, start = numeric(ncol(X) * (ncol(y) - 1))))
  }
  U <- function(theta, at, y) {
    eta <- drop(X[at, , drop = FALSE] %*% theta)
    mu <- family$linkinv(eta)
    X[at, , drop = FALSE] * drop(y - mu) * family$mu.eta(eta) / family$variance(mu)
  }
  list(U = U, start = coef(suppressWarnings(glm.fit(X[seq_len(nrow(y)), , drop = FALSE], drop(y), family = family))))
}

wald <- function(theta, Sigma) {
  half <- qnorm(0.975) * sqrt(diag(as.matrix(Sigma)))
  list(estimate = theta, cov = Sigma, lower = theta - half, upper = theta + half, wald = drop(theta %*% solve(Sigma, theta)))
}

# Algorithms 1 and 3 differ only in where the predictions on the labeled rows come from.
rectified_fit <- function(X, y, m_all, m_labeled, family, cov_type) {
  y <- as.matrix(y)
  N <- nrow(X)
  n <- nrow(y)
  model <- estimating_function(X, y, family)
  U <- function(theta) model$U(theta, 1:n, y)
  U_all <- function(theta) model$U(theta, 1:N, as.matrix(m_all))
  Delta <- function(theta) U(theta) - model$U(theta, 1:n, as.matrix(m_labeled))
  theta <- find_root(function(theta) colSums(U_all(theta)) / N + colSums(Delta(theta)) / n, model$start)

  # Algorithm 2
  I_inverse <- solve(-differentiate(function(theta) colSums(U(theta)) / n, theta))
  between <- function(meat) I_inverse %*% meat %*% t(I_inverse)
  V1 <- between(outer_mean(U(theta)))
  V2 <- between(switch(cov_type,
    "plugin" = outer_mean(Delta(theta)),
    "centered" = outer_mean(scale(Delta(theta), scale = FALSE)),
    "two-sample" = var(Delta(theta))
  ))
  Sigma <- if (cov_type == "two-sample") between(var(U_all(theta))) / N + V2 / n else V1 / N + (1 / n - 1 / N) * V2
  c(wald(theta, Sigma), list(V1 = V1, V2 = V2))
}

# Algorithm 7's weights s(x), one row for each row of `new`.
krr_weights <- function(new, train, length_scale, penalty) {
  n <- nrow(train)
  k <- function(a) t(apply(a, 1, function(x) exp(-colSums((t(train) - x)^2) / (2 * length_scale^2))))
  A_inverse <- solve(k(train) + n * penalty * diag(n))
  one <- rep(1, n)
  w <- drop(one %*% A_inverse) / drop(one %*% A_inverse %*% one)
  k(new) %*% A_inverse %*% (diag(n) - one %o% w) + rep(1, nrow(new)) %o% w
}

cross_predictions <- function(Z, y, fold, length_scale, penalty) {
  K <- max(fold)
  star <- numeric(nrow(Z))
  out_of_fold <- numeric(length(y))
  for (k in 1:K) {
    train <- which(fold != k)
    m_k <- drop(krr_weights(Z, Z[train, , drop = FALSE], length_scale, penalty) %*% y[train])
    star <- star + m_k / K
    out_of_fold[fold == k] <- m_k[which(fold == k)]
  }
  list(star = star, out_of_fold = out_of_fold)
}

# The four functions below are all that the suite calls. docs/validation/r.md describes them.

ppi_fixed <- function(X, y, m, family, cov_type) {
  rectified_fit(X, y, m, as.matrix(m)[seq_len(NROW(y)), ], family, cov_type)
}

ppi_crossfit <- function(X, y, Z, fold, length_scale, penalty, family, cov_type) {
  m <- cross_predictions(Z, y, fold, length_scale, penalty)
  rectified_fit(X, y, m$star, m$out_of_fold, family, cov_type)
}

# Algorithms 4 and 5
ppi_crossfit_mean <- function(y, Z, fold, length_scale, penalty) {
  N <- nrow(Z)
  n <- length(y)
  m <- cross_predictions(Z, y, fold, length_scale, penalty)
  m_cf <- sum(m$star) / N
  Delta_cf <- sum(y - m$out_of_fold) / n
  V_U <- sum((m$star - m_cf)^2) / (N - 1) / N
  V_S <- sum((y - m$out_of_fold - Delta_cf)^2) / (n - 1) / n
  wald(m_cf + Delta_cf, V_U + V_S)
}

# Algorithms 6 and 7
ppi_singlefit_mean <- function(y, Z, length_scale, penalty) {
  N <- nrow(Z)
  n <- length(y)
  Z_S <- Z[1:n, , drop = FALSE]
  H <- krr_weights(Z_S, Z_S, length_scale, penalty)
  S_U <- krr_weights(Z, Z_S, length_scale, penalty)
  m_S <- drop(H %*% y)
  m_U <- drop(S_U %*% y)
  sigma2 <- sum((y - m_S)^2) / (n - sum(diag(H)))
  V_signal <- (var(m_U) - sigma2 * norm(S_U, "F")^2 / N) / N
  a <- t(S_U) %*% rep(1, N) / N
  b <- (diag(n) - t(H)) %*% rep(1, n) / n
  wald(mean(m_U) + mean(y - m_S), V_signal + sigma2 * sum((a + b)^2))
}
