"""Hormone therapy and recurrence-free survival in the German Breast Cancer Study Group 2 trial.

Usage: python demo/gbsg2.py plot.png
"""

import sys

from lifelines.datasets import load_gbsg2

import dslr

patients = load_gbsg2()
patients["years"] = patients["time"] / 365.25
fit = dslr.fit(
    patients,
    time="years",
    event="cens",
    treatment="horTh",
    covariates=["age", "menostat", "tsize", "tgrade", "pnodes", "progrec", "estrec"],
    times=[1, 2, 3, 4, 5],
    seed=1,
)
print(fit)

print("\nWhat the patients' curves are made of:")
print(dslr.diagnose(fit).candidates.round(3).to_string(index=False))

print("\nGain in recurrence-free survival, for five patients (rows) by year (columns):")
print(dslr.predict(fit, patients.head(5)).round(3))

path = sys.argv[1] if len(sys.argv) > 1 else "gbsg2.png"
dslr.plot(fit, newdata=patients.head(2)).savefig(path, dpi=150)
print("\nWrote", path)
