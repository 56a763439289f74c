# Draws the README's figure. From the repository's root: Rscript docs/figures/rotterdam.R
library(dslr)

patients <- transform(subset(survival::rotterdam, nodes > 0), years = dtime / 365.25)
fit <- dsl(
  Surv(years, death) ~ age + meno + size + grade + nodes + pgr + er + hormon,
  data = patients, treatment = "chemo", times = 1:10, seed = 1
)
# Hardly anyone over 60 had chemotherapy, so the ages stop there.
values <- list(age = c(40, 50, 60), nodes = c(1, 4, 10))
figure <- plot(fit, vary = c("age", "nodes"), values = values)
ggplot2::ggsave(
  "docs/figures/rotterdam.png",
  figure + ggplot2::labs(title = "Chemotherapy versus none in node-positive breast cancer"),
  width = 7.5, height = 4.2, dpi = 110
)
