# Other packages' frames, and their ways of holding imputed data, as plain data frames.

# One data frame, or each of several imputed ones. `.id` stays only if it is the `cluster`.
as_frames <- function(data, cluster = NULL) {
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) {
      stop_input("`data` is a mids, which needs the package mice. Install it.")
    }
    data <- mice::complete(data, "all")
  } else if (inherits(data, c("imputationList", "amelia"))) {
    data <- without_failed_chains(data$imputations)
  }
  if (is_imputed(data)) {
    return(unname(lapply(unclass(data), as_frame, "data")))
  }
  split_long_form(as_frame(data, "data"), cluster)
}

# Amelia leaves NA in the place of a chain that failed.
without_failed_chains <- function(imputations) {
  done <- vapply(unclass(imputations), is.data.frame, TRUE)
  fault <- paste0("Imputation ", toString(which(!done)), " of `data` failed or is no data frame")
  if (sum(done) < 2 && !all(done)) {
    stop_input(fault, ", which leaves fewer than 2. Impute again from a data frame.")
  }
  if (!all(done)) {
    warn_data(fault, ", and was left out. Impute again: the others may be unreliable too.")
  }
  unclass(imputations)[done]
}

is_imputed <- function(data) {
  frames <- is.list(data) && length(data) > 0 && all(vapply(unclass(data), is.data.frame, TRUE))
  inherits(data, c("mids", "imputationList", "amelia")) || (frames && !is.data.frame(data))
}

# As mice writes it: `.imp` numbers the sets, with 0 for the original, and `.id` the rows.
split_long_form <- function(data, cluster) {
  number <- data[[".imp"]]
  if (length(unique(number)) < 2) {
    return(list(data))
  }
  if (anyNA(number)) {
    stop_input("`.imp` is missing in some rows. Give each row the number of its imputation.")
  }
  sets <- split(seq_along(number), number, drop = TRUE)
  sets <- unname(sets[names(sets) != "0"])
  if (length(sets) < 2) {
    stop_input("`data` must hold at least 2 imputations, but `.imp` numbers only one.")
  }
  id <- data[[".id"]]
  dropped <- c(".imp", if (!identical(cluster, ".id")) ".id")
  lapply(sets, function(rows) {
    if (!is.null(id) && !anyDuplicated(id[rows])) {
      rows <- rows[order(match(id[rows], id[sets[[1]]]))]
    }
    take_rows(.subset(data, !names(data) %in% dropped), rows)
  })
}

take_rows <- function(columns, rows) {
  taken <- lapply(columns, function(x) {
    part <- if (is.null(dim(x))) x[rows] else x[rows, , drop = FALSE]
    # `[` drops a column's label.
    lost <- setdiff(names(attributes(x)), c("names", names(attributes(part))))
    `attributes<-`(part, c(attributes(part), attributes(x)[lost]))
  })
  frame_of(taken, length(rows))
}

# The rows that `subset` chooses, as in coxph(): by a condition, or by their numbers.
subset_rows <- function(expr, data, formula) {
  env <- if (is.null(environment(formula))) globalenv() else environment(formula)
  chosen <- evaluate(expr, list(data = data, env = env))
  if (is.null(chosen)) {
    return(NULL)
  }
  if (is.logical(chosen) && length(chosen) %in% c(1, nrow(data))) {
    return(which(rep_len(chosen, nrow(data))))
  }
  numbers <- is.numeric(chosen) && all(abs(chosen) %in% seq_len(nrow(data)))
  if (!numbers || anyDuplicated(chosen) || length(unique(sign(chosen))) != 1) {
    stop_input("`subset` must be TRUE or FALSE for each row of `data`, or distinct row numbers.")
  }
  seq_len(nrow(data))[chosen]
}

as_frame <- function(data, argument) {
  if (is_imputed(data)) {
    stop_input(
      backticked(argument), " holds several imputed data sets. Give one completed data set at a ",
      "time, such as mice::complete(imputed, 1), and average the answers."
    )
  }
  tables <- c("ArrowTabular", "polars_data_frame", "RPolarsDataFrame", "tbl_lazy", "dtplyr_step")
  if (inherits(data, tables)) {
    data <- as.data.frame(data)
  }
  if (!is.data.frame(data)) {
    stop_input(
      backticked(argument), " must be a data frame, but is of class ", class(data)[1],
      ". Convert it with as.data.frame()."
    )
  }
  columns <- lapply(seq_along(data), function(i) .subset2(data, i))
  frame_of(stats::setNames(columns, as_utf8(names(data), "the column names")), nrow(data))
}
