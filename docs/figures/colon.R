# Draws the README's figure. From the repository's root: Rscript docs/figures/colon.R
library(dslr)

trial <- transform(subset(survival::colon, etype == 2 & rx != "Lev"),
  years = time / 365.25, sex = factor(sex, 0:1, c("female", "male")),
  nodes = factor(node4, 0:1, c("up to 4", "more than 4"))
)
fit <- dsl(
  Surv(years, status) ~ age + sex + nodes,
  data = trial, treatment = "rx", times = 1:5, seed = 1,
  labels = list(event = "death", time = "years")
)
men <- data.frame(age = 65, sex = "male", nodes = c("up to 4", "more than 4"))
rownames(men) <- paste("with", men$nodes, "nodes")
ggplot2::ggsave(
  "docs/figures/colon.png", plot(fit, newdata = men),
  width = 8, height = 4.4, dpi = 110
)
