# Rscript cox.R FOLDER: 95% limits of each arm's survival, by Cox with all the arm's interactions.
setwd(commandArgs(trailingOnly = TRUE)[1])

read_vector <- function(name) scan(name, quiet = TRUE)

train <- data.frame(utils::read.table("x"), arm = read_vector("arm"))
outcome <- survival::Surv(read_vector("time"), read_vector("event"))
model <- survival::coxph(outcome ~ (. - arm) * arm, train)
limits <- lapply(0:1, function(arm) {
  curves <- survival::survfit(model, data.frame(utils::read.table("x_test"), arm = arm))
  read <- summary(curves, times = read_vector("horizons"), extend = TRUE)
  cbind(as.vector(read$lower), as.vector(read$upper))
})
utils::write.table(do.call(rbind, limits), "result", row.names = FALSE, col.names = FALSE)
