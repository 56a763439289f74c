# Rscript nftbart.R FOLDER SEED: survival at each horizon from one NFT-BART, on the files nftbart.py
# wrote. The rows are the training and the test patients under control, then both under treatment.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
set.seed(as.integer(arguments[2]))

read_matrix <- function(name) unname(as.matrix(utils::read.table(name)))
read_vector <- function(name) scan(name, quiet = TRUE)

x <- read_matrix("x")
everyone <- rbind(x, read_matrix("x_test"))
horizons <- read_vector("horizons")
chain <- read_vector("chain")

fit <- nftbart::nft(
  x.train = cbind(x, read_vector("arm")),
  times = read_vector("time"),
  delta = read_vector("event"),
  x.test = rbind(cbind(everyone, 0), cbind(everyone, 1)),
  nadapt = chain[1],
  adaptevery = chain[1] %/% 10,
  nskip = chain[2],
  ndpost = chain[3],
  K = 0,
  tc = 1
)

# Log time is f + s * error, with errors from a normal mixture. predict() cannot thin the draws,
# and takes longer than the fit.
survival_in <- function(draw) {
  error <- outer(-fit$f.test[draw, ], log(horizons), "+") / fit$s.test[draw, ]
  parts <- lapply(which(fit$dpwt.[draw, ] > 0), function(part) {
    fit$dpwt.[draw, part] *
      stats::pnorm(error, fit$dpmu.[draw, part], fit$dpsd.[draw, part], lower.tail = FALSE)
  })
  Reduce(`+`, parts)
}

draws <- unique(round(seq(1, fit$ndpost, length.out = 100)))
curves <- Reduce(`+`, lapply(draws, survival_in)) / length(draws)
utils::write.table(curves, "result", row.names = FALSE, col.names = FALSE)
