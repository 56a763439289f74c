# Prints the seconds of the default fit from R, for benchmarks/speed.py.
library(dslr)

fit <- function(data) {
  suppressWarnings(dsl(Surv(time, event) ~ ., data, treatment = "treatment", seed = 1))
}

invisible(fit(simulate_data("case2", 800, seed = 1)$data))
data <- simulate_data("case2", as.numeric(commandArgs(TRUE)), seed = 1)$data
cat(system.time(fit(data))[["elapsed"]])
