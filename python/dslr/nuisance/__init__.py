"""Cross-fitted models of survival, censoring and treatment."""
