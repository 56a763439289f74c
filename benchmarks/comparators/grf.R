# Rscript grf.R FOLDER SEED: one causal survival forest per horizon, on the files grf.py wrote.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])

read_matrix <- function(name) unname(as.matrix(utils::read.table(name)))
read_vector <- function(name) scan(name, quiet = TRUE)

effect_at <- function(horizon) {
  forest <- grf::causal_survival_forest(
    X = read_matrix("x"),
    Y = read_vector("time"),
    W = read_vector("arm"),
    D = read_vector("event"),
    target = "survival.probability",
    horizon = horizon,
    clusters = if (file.exists("cluster")) read_vector("cluster"),
    compute.oob.predictions = FALSE,
    fast.logrank = TRUE,
    num.threads = 1,
    seed = as.integer(arguments[2])
  )
  stats::predict(forest, read_matrix("x_test"), num.threads = 1)$predictions
}

effects <- do.call(cbind, lapply(read_vector("horizons"), effect_at))
utils::write.table(effects, "result", row.names = FALSE, col.names = FALSE)
