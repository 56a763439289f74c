"""The Bayesian regressions behind the default method: terms, search and posterior."""
