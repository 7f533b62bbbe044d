\name{install_ppistat}
\alias{install_ppistat}
\title{Set up Python for ppistat}
\description{
Installs the Python package, which does the statistics, into a virtual environment that reticulate then finds.
It is not needed if \code{RETICULATE_PYTHON} names a Python that has ppistat.
}
\usage{
install_ppistat(source, envname = "r-ppistat", python = NULL)
}
\arguments{
  \item{source}{The folder of a checkout, a wheel, or an address that pip takes. ppistat is not on PyPI, so a bare name is refused.}
  \item{envname}{The environment's name or path. Only the default is found unasked.}
  \item{python}{The Python, 3.11 or later, from which a new environment is made.}
}
\value{
The path of the environment's Python, invisibly.
}
\examples{
\dontrun{
install_ppistat("~/src/ppistat")
}
}
