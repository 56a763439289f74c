"""The Bayesian regressions behind the default method. `terms` says what each one holds."""
