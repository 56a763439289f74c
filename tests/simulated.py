"""Fits of simulated cohorts."""

import warnings

import numpy as np

import dslr


def fit(simulation, data=None, **options):
    options = {"covariates": simulation.covariates, "seed": 1, "repeats": 1} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dslr.DataWarning)
        return dslr.fit(
            simulation.data if data is None else data,
            time="time",
            event="event",
            treatment="treatment",
            **options,
        )


def error(result, design, scale="survival"):
    """Mean squared error on new patients."""
    test = dslr.simulate_data(design, 500, seed=999)
    estimate = dslr.predict(result, test.data, scale=scale).to_numpy()
    return np.mean((estimate - test.true_cate(result.times, scale)) ** 2)
