# Finding Python, calling it, and setting it up.

default_environment <- "r-ppistat"

.onLoad <- function(libname, pkgname) {
  register_methods()
  # This starts no Python. It has reticulate prefer one that holds ppistat, whoever starts it later.
  when_loaded("reticulate", function() {
    if (!reticulate::py_available()) reticulate::import("ppistat", delay_load = list(environment = default_environment))
  })
}

python_bridge <- function() {
  tryCatch(reticulate::import("ppistat.api.from_r"), error = function(e) {
    python <- if (reticulate::py_available()) paste0(" by ", reticulate::py_config()$python)
    refuse(
      "The Python package ppistat could not be loaded", python, ". Run install_ppistat(\"<its folder, wheel or git address>\"), ",
      "or set RETICULATE_PYTHON to a Python that has it. Then restart R.\n", conditionMessage(e)
    )
  })
}

# Call a function of from_r.py, and raise its error and its warnings as R's own.
in_python <- function(name, request) {
  bridge <- python_bridge()
  if (!reticulate::py_has_attr(bridge, "ask")) refuse("Python's ppistat is older than this R package. Update it with install_ppistat().")
  reply <- bridge[[name]](request)
  if (!is.null(reply$error)) refuse(reply$error)
  for (message in unique(reply$warnings)) warning(message, call. = FALSE)
  reply
}

# A question about a fit, which Python answers from the fit's saved state.
ask_python <- function(fit, question, ...) {
  if (!inherits(fit, "ppistat")) refuse("`fit` must come from ppi_glm(), ppi_mean() or another model of ppistat.")
  if (is.null(fit$state)) refuse("This fit was saved by an earlier version of ppistat. Fit it again.")
  in_python("ask", list(state = fit$state, question = question, arguments = list(...)))$answer
}

install_ppistat <- function(source, envname = "r-ppistat", python = NULL) {
  # A bare name would have pip fetch whatever someone else has published under it.
  given <- !missing(source) && is.character(source) && length(source) == 1
  if (!given || !(file.exists(source) || grepl("^[a-z+]+://", source))) {
    refuse("ppistat is not on PyPI. Give `source` as the folder of a checkout, a wheel, or an address such as \"git+https://...\".")
  }
  if (file.exists(source)) source <- normalizePath(source)
  if (!reticulate::virtualenv_exists(envname)) reticulate::virtualenv_create(envname, python, packages = FALSE)
  installed <- reticulate::virtualenv_python(envname)
  if (system2(installed, c("-m", "pip", "install", "--upgrade", shQuote(source))) != 0) {
    refuse("pip could not install ", source, "; see its messages above. ppistat needs Python 3.11 or later: choose one with `python`.")
  }
  found <- identical(envname, default_environment) && !nzchar(Sys.getenv("RETICULATE_PYTHON"))
  message("Installed. Restart R", if (!found) paste0(" with RETICULATE_PYTHON set to ", installed), ".")
  invisible(installed)
}
