\name{ppi_totals}
\alias{ppi_totals}
\title{A population known by its totals}
\description{
For means, totals and ratios when no table of all rows is at hand. The predictors must be columns whose totals are known.
}
\usage{
ppi_totals(size, totals)
}
\arguments{
  \item{size}{The number of rows in the population. By domain, a data frame with the columns of \code{by} and one more; or a
    vector, named after the domains or in the order of \code{totals}.}
  \item{totals}{A named vector or list. A factor's total is a named vector of its levels' counts. By domain, a data frame with
    the columns of \code{by} and one for each total; there a level's count is named like \code{stype[E]}.}
}
\value{
An object for the argument \code{population}.
}
\seealso{\code{\link{ppi_total}}}
\examples{
known <- ppi_totals(6194, list(api99 = 3914069, stype = c(E = 4421, H = 755, M = 1018)))

by_type <- ppi_totals(
  c(E = 4421, H = 755, M = 1018),
  data.frame(stype = c("E", "H", "M"), api99 = c(2799206, 468895, 645968))
)
}
