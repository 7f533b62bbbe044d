library(testthat)
library(ppistat)

test_check("ppistat")
