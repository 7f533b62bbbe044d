# Makes rows.csv, the simulated population of the comparison with R. Run it in this folder.
set.seed(2026)
N <- 600
site <- sample(40, N, TRUE)
rows <- data.frame(
  id = 1:N, site, region = c("east", "north", "south", "west")[site %% 4 + 1], local = (site - 1) %/% 4,
  x = rnorm(N), z = runif(N), t = runif(N, 0.5, 2), g = sample(c("a", "b", "c"), N, TRUE)
)
hidden <- rnorm(N)
eta <- with(rows, 0.3 * x - 0.4 * z + 0.3 * (g == "b") + 0.4 * hidden + 0.2 * rnorm(40)[site])
utility <- cbind(0, 2 * eta, hidden - eta)
classes <- c("high", "low", "mid")
rows <- transform(rows,
  y = 1 + 2 * eta + rnorm(N, sd = 0.5), y_hat = 1.2 + 1.8 * eta + rnorm(N, sd = 0.2),
  b = rbinom(N, 1, plogis(2 * eta - 0.3)), b_hat = plogis(1.8 * eta - 0.2),
  k = rpois(N, 2 * exp(0.6 * eta)), k_hat = 2.2 * exp(0.5 * eta),
  pos = rgamma(N, 20, 20 / exp(0.3 * eta + 0.5)), pos_hat = 1.05 * exp(0.3 * eta + 0.5),
  c = classes[max.col(utility + rnorm(3 * N, sd = 0.5))], c_hat = classes[max.col(utility)],
  gappy = ifelse(site %in% 1:3 | runif(N) < 0.05, NA, x),
  N = N, N_region = ave(id, region, FUN = length), N_site = ave(id, site, FUN = length), sites = 40, sites_region = 10
)
rank_within <- function(group) ave(runif(N), group, FUN = rank)
rows$w <- 1 / (0.1 + 0.3 * rows$z)
rows$srs <- rank_within(rep(1, N)) <= 120
rows$stratified <- rank_within(rows$region) <= c(east = 20, north = 30, south = 40, west = 60)[rows$region]
rows$unequal <- runif(N) < 1 / rows$w
rows$clusters <- rows$site <= 12
rows$two_stage <- rows$local < 4 & rank_within(rows$site) <= 7
rows$p <- 0.4 * pmin(7 / rows$N_site, 1)
rows$lonely <- rows$local < ifelse(rows$region == "east", 1, 4)
rows$chance <- 1 / rows$w
rows$site_chance <- rows$N_site / 40
rows$w_zero <- ifelse(rows$id %% 7 == 0, 0, rows$w)
rows$frame_region <- 3 * rows$N_region
rows$week <- rows$id %% 25
rows[] <- lapply(rows, function(x) if (is.logical(x)) x + 0 else if (is.double(x)) round(x, 4) else x)
write.csv(rows, "rows.csv", row.names = FALSE, quote = FALSE)
