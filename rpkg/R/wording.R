# Numbers and tables as text, for print() and the report.

wrap <- function(text, indent = 0) {
  strwrap(text, width = getOption("width"), indent = indent, exdent = 2)
}

whole <- function(x) {
  format(round(x), big.mark = ",", decimal.mark = ".", scientific = FALSE)
}

count_of <- function(count, noun) {
  paste0(whole(count), " ", noun, if (count != 1) "s")
}

time_text <- function(times) {
  sprintf("%.10g", ifelse(times < 10, signif(times, 3), round(times, 2)))
}

decimals <- function(x, digits) {
  # Adding zero turns a rounded -0 into 0.
  format(sprintf("%.*f", digits, round(x, digits) + 0), justify = "right")
}

estimate_text <- function(table, digits, factor = 1) {
  shown <- lapply(table[c("estimate", "conf.low", "conf.high")], function(x) {
    trimws(decimals(factor * x, digits))
  })
  ifelse(is.na(table$estimate), "", sprintf("%s (%s to %s)", shown[[1]], shown[[2]], shown[[3]]))
}

p_number <- function(p) {
  ifelse(p < 0.001, "< 0.001", sprintf("%.3f", p))
}

p_text <- function(p) {
  paste0("p ", ifelse(p < 0.001, "", "= "), p_number(p))
}

# Rounded up, as is usual. Through infinity, the interval holds every larger number on both sides.
nnt_text <- function(table) {
  size <- function(x) ifelse(is.finite(x), trimws(whole(ceiling(abs(x) - 1e-9))), "infinite")
  number <- function(x) {
    paste0(size(x), ifelse(is.finite(x), ifelse(x > 0, " to benefit", " to harm"), ""))
  }
  ends <- abs(table[c("conf.low", "conf.high")])
  interval <- ifelse(
    table$through.infinity,
    paste0(number(table$conf.low), ", through infinity, to ", number(table$conf.high)),
    paste(size(do.call(pmin, ends)), "to", size(do.call(pmax, ends)))
  )
  sprintf("%s (%s)", number(table$estimate), interval)
}

time_digits <- function(time) {
  max(3 - ceiling(log10(max(time, 1e-6))), 0)
}
