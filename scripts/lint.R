# Lints all R code. The package and the tests' helpers are loaded so that lintr knows their names.
library(dslr)
for (helper in Sys.glob("rpkg/tests/testthat/helper-*.R")) source(helper)
options(lintr.linter_file = normalizePath(".lintr"))

folders <- c("rpkg", "vignettes", "demo", "docs", "scripts", "tests", "benchmarks")
files <- unique(normalizePath(list.files(folders, "[.](R|Rmd)$", TRUE, TRUE, TRUE)))
found <- Filter(length, lapply(files, lintr::lint))
invisible(lapply(found, print))
cat("lintr:", length(files), "files,", sum(lengths(found)), "lints\n")
quit(status = length(found) > 0)
