# Answers one call to the core in a process of its own: see R/hosts.R.
file <- commandArgs(trailingOnly = TRUE)
request <- readRDS(file)
.libPaths(request$libraries)
dslr:::answer_request(request, file)
