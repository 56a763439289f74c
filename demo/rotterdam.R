# Chemotherapy and survival in node-positive breast cancer, in the Rotterdam tumour bank.
# Usage: Rscript demo/rotterdam.R plot.png
library(dslr)

# Hardly anyone older had chemotherapy, so the data cannot say what it would do for them.
patients <- subset(survival::rotterdam, nodes > 0 & age <= 60)
fit <- dsl(
  Surv(dtime / 365.25, death) ~ age + meno + size + grade + nodes + pgr + er + hormon,
  data = patients, treatment = "chemo", times = 1:10, seed = 1
)
print(fit)

cat("\nWhat the patients' curves are made of:\n")
print(diagnose(fit)$candidates, digits = 3, row.names = FALSE)

cat("\nGain in survival, for five patients (rows) by year (columns):\n")
print(round(predict(fit, head(patients, 5)), 3))

path <- c(commandArgs(TRUE), "rotterdam.png")[1]
ggplot2::ggsave(path, plot(fit, type = "survival"), width = 8, height = 5, dpi = 150)
cat("\nWrote", path, "\n")
