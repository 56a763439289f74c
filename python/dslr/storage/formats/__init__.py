"""Each format's schema, and the predictors that only earlier formats use. None may change."""
