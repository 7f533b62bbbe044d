# R's families under Python's names.

as_family <- function(family, env) {
  if (identical(family, "multinomial")) return(list(family = "multinomial", link = "logit"))
  if (is.character(family)) family <- get0(family[1], env, mode = "function")
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) refuse("`family` must be a family such as binomial(), or \"multinomial\".")
  family
}

family_spec <- function(family) {
  if (family$family == "multinomial") return(list(name = "multinomial", shape = NULL))
  name <- tolower(sub("^quasi|\\(.*", "", family$family))
  link <- switch(family$link, cauchit = "cauchy", "1/mu^2" = "inverse_squared", family$link)
  if (name == "negative binomial") {
    return(list(name = "negative_binomial", shape = list(link = link, alpha = family$variance(1) - 1)))
  }
  if (!name %in% c("gaussian", "binomial", "poisson", "gamma", "inverse.gaussian")) {
    refuse("The family ", family$family, " is not supported from R.")
  }
  if (startsWith(link, "mu^")) refuse("The link ", link, " is not supported. Of the powers, there are \"identity\", \"sqrt\", \"inverse\" and \"1/mu^2\".")
  list(name = chartr(".", "_", name), shape = list(link = link))
}
