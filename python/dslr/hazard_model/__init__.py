"""The Bayesian regressions behind the default method. `models` says what each one holds."""
