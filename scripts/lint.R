# Lints all R code. The package must be installed, so that lintr can resolve its names.
library(dslr)
options(lintr.linter_file = normalizePath(".lintr"))

folders <- c("rpkg/R", "rpkg/tests", "vignettes", "demo", "scripts", "tests", "benchmarks")
files <- c("rpkg/bootstrap.R", list.files(folders, "[.](R|Rmd)$", TRUE, TRUE, TRUE))
found <- Filter(length, lapply(files, lintr::lint))
invisible(lapply(found, print))
cat("lintr:", length(files), "files,", sum(lengths(found)), "lints\n")
quit(status = length(found) > 0)
