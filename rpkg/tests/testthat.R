library(testthat)
library(dslr)

test_check("dslr")
