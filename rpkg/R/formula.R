# From a formula to the columns and terms that the core takes.

# Returns the data with any computed columns added, the response, the
# covariates, and the terms that only R can compute. `reserved` columns are left out of `~ .`.
read_formula <- function(formula, data, treatment, reserved, strata = NULL) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop_input("`formula` must look like Surv(time, event) ~ age + sex.")
  }
  scope <- list(data = data, env = environment(formula))
  if (is.null(scope$env)) {
    scope$env <- globalenv()
  }
  response <- read_response(formula[[2]], scope)
  taken <- c(response$sources, response$copies, treatment, reserved)
  if (!is.null(strata) && (!is.character(strata) || anyNA(strata))) {
    stop_input("`strata` must be the names of columns of `data`, in quotes.")
  }
  strata <- unique(c(strata_in(formula[[3]]), if (length(strata) > 0) as_utf8(strata, "`strata`")))
  rhs <- call("+", without_strata(formula[[3]]), sum_of(strata))
  layout <- expand_terms(rhs, setdiff(names(data), c(taken, "")), names(data))
  roles <- c(response$roles, stats::setNames("treatment", treatment))
  variables <- lapply(layout$variables, read_variable, scope, roles)
  r_terms <- Filter(Negate(is.null), lapply(variables, `[[`, "r_term"))
  computed <- c(response$columns, do.call(c, lapply(variables, `[[`, "columns")))
  nodes <- lapply(variables, `[[`, "nodes")
  list(
    data = with_columns(data, computed), response = response, env = scope$env,
    covariates = do.call(c, c(list(list()), lapply(layout$terms, function(i) cross(nodes[i])))),
    sources = unlist(lapply(variables, `[[`, "sources")), r_terms = r_terms, strata = strata
  )
}

strata_in <- function(expr) {
  if (!identical(function_name(expr), "strata")) {
    return(if (is.call(expr)) unlist(lapply(as.list(expr)[-1], strata_in)))
  }
  columns <- as.list(expr)[-1]
  columns <- if (is.null(names(columns))) columns else columns[!nzchar(names(columns))]
  if (length(columns) == 0 || !all(vapply(columns, is.name, TRUE))) {
    stop_input("strata() takes the names of columns. Add ", label_of(expr), "'s values to `data`.")
  }
  vapply(columns, label_of, "", USE.NAMES = FALSE)
}

# The columns of strata() stand in its place, and the core makes categories of them.
without_strata <- function(expr) {
  if (identical(function_name(expr), "strata")) {
    return(sum_of(strata_in(expr)))
  }
  if (length(strata_in(expr)) > 0) as.call(lapply(as.list(expr), without_strata)) else expr
}

# get(name) and its like, as loops over columns write them, with the column's own name in place.
with_named_columns <- function(formula, data) {
  if (!inherits(formula, "formula")) {
    return(formula)
  }
  env <- if (is.null(environment(formula))) globalenv() else environment(formula)
  resolve <- function(expr) {
    if (!is.call(expr)) {
      return(expr)
    }
    name <- column_looked_up(expr, env)
    if (is_string(name) && as_utf8(name, "the formula") %in% names(data)) {
      return(as.name(name))
    }
    as.call(lapply(as.list(expr), resolve))
  }
  formula[-1] <- lapply(as.list(formula)[-1], resolve)
  formula
}

column_looked_up <- function(expr, env) {
  verb <- c(function_name(expr), "")[1]
  if (verb %in% c("get", "get0", "eval") && length(expr) == 2) {
    inner <- expr[[2]]
  } else if (verb == "[[" && identical(expr[[2]], quote(.data))) {
    inner <- expr[[3]]
  } else {
    return(NULL)
  }
  found <- tryCatch(eval(inner, env), error = function(error) NULL)
  if (is.expression(found) && length(found) == 1) {
    found <- found[[1]]
  }
  if (verb != "eval") found else if (is.name(found)) as.character(found)
}

# The variables in use, and for each term the positions of its variables among them.
expand_terms <- function(rhs, dot, columns) {
  rhs <- do.call(substitute, list(rhs, list(. = sum_of(dot))))
  layout <- tryCatch(stats::terms(eval(call("~", rhs))), error = function(error) {
    stop_input("Cannot read the formula: ", conditionMessage(error), ".")
  })
  variables <- as.list(attr(layout, "variables"))[-1]
  lapply(variables, refuse_special)
  membership <- matrix(attr(layout, "factors") > 0, nrow = length(variables))
  used <- rowSums(membership) > 0
  unknown <- setdiff(unlist(lapply(Filter(is.name, variables[!used]), label_of)), columns)
  if (length(unknown) > 0) {
    stop_input("The formula removes ", backticked(unknown), ", but `data` has no such column.")
  }
  terms <- lapply(seq_len(ncol(membership)), function(term) which(membership[used, term]))
  list(variables = variables[used], terms = terms)
}

# Balanced, because a sum nested once per column would overflow the stack on wide data.
sum_of <- function(names) {
  if (length(names) <= 1) {
    return(if (length(names) == 1) as.name(as_native(names)) else 1)
  }
  left <- seq_len(length(names) %/% 2)
  call("(", call("+", sum_of(names[left]), sum_of(names[-left])))
}

refuse_special <- function(expr) {
  advice <- switch(c(function_name(expr), "none")[1],
    cluster = ,
    frailty = ,
    `|` = 'Name the grouping column in `cluster = "..."`.',
    pspline = "Use the plain covariate, or splines::ns().",
    offset = ,
    ridge = ,
    tt = "Use the plain covariate: its effect may vary with time as it is."
  )
  if (!is.null(advice)) {
    stop_input(backticked(label_of(expr)), " is not supported in the formula. ", advice)
  }
}

# One variable of the formula, as named nodes of the core's term trees.
read_variable <- function(expr, scope, roles) {
  label <- label_of(expr)
  sources <- if (is.name(expr)) label else intersect(variables_in(expr), names(scope$data))
  for (name in intersect(sources, names(roles))) {
    stop_input(
      backticked(name), " is the ", roles[[name]], ", so it cannot also be a covariate. ",
      "Remove it from the right of the formula."
    )
  }
  if (is.name(expr)) {
    mention_labelled_categories(scope$data[[label]], label)
  }
  tree <- if (is.name(expr)) column_node(label) else translate_term(expr, scope)
  if (!is.null(tree)) {
    return(list(nodes = stats::setNames(list(tree), label), sources = sources))
  }
  made <- make_r_term(expr, sources, scope)
  names <- names(made$columns)
  c(made, list(nodes = sapply(names, column_node, simplify = FALSE), sources = names))
}

# The core's covariates for one term: every combination of its variables' nodes.
cross <- function(variables) {
  picks <- as.matrix(expand.grid(lapply(variables, seq_along)))
  lapply(seq_len(nrow(picks)), function(row) {
    nodes <- do.call(c, unname(Map(`[`, variables, picks[row, ])))
    tree <- if (length(nodes) == 1) nodes[[1]] else list(op = ":", args = unname(nodes))
    if (tree$op == "column") {
      return(tree$name)
    }
    structure(list(label = paste(names(nodes), collapse = ":"), tree = tree), class = "dsl_term")
  })
}

label_of <- function(expr) {
  as_utf8(if (is.name(expr)) as.character(expr) else deparse1(expr), "the formula")
}

variables_in <- function(expr) {
  as_utf8(all.vars(expr), "the formula")
}

# The name of the function called, with or without `package::`.
function_name <- function(expr) {
  head <- if (is.call(expr)) expr[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) {
    head <- head[[3]]
  }
  if (is.name(head)) as.character(head)
}

evaluate <- function(expr, scope, label = expr) {
  used <- .subset(scope$data, names(scope$data) %in% variables_in(expr))
  if (anyDuplicated(names(used))) {
    twice <- backticked(unique(names(used)[duplicated(names(used))]))
    stop_input("The data have duplicate column names: ", twice, ". Rename or drop all but one.")
  }
  used <- stats::setNames(lapply(used, with_true_gaps), as_native(names(used)))
  tryCatch(eval(expr, used, scope$env), error = function(error) {
    stop_input("Cannot compute ", backticked(label_of(label)), ": ", conditionMessage(error), ".")
  })
}

evaluate_column <- function(expr, scope) {
  value <- evaluate(expr, scope)
  if (NROW(value) != nrow(scope$data)) {
    stop_input(backticked(label_of(expr)), " must give one value for each row of the data.")
  }
  value
}
