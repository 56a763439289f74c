"""Time and memory of the default fit, against the paper's recipe as an analyst would script it.

Design case2 (30 covariates), 50 times, imports excluded. Each measure is taken in a fresh
process, and both sides of each ratio in the same run. Use an otherwise idle machine.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import dslr
from benchmarks import tables
from benchmarks.runner import RUNS
from dslr.base.arrays import Array

HERE = Path(__file__).parent
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}


def scripted_recipe(data: pd.DataFrame, covariates: list[str], times: Array) -> None:
    """Five folds, 20 lifelines Cox fits, logistic regression, and 100 epochs at batch 64."""
    import torch
    from lifelines import CoxPHFitter
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import KFold

    score = np.zeros((len(data), len(times)))
    for training_rows, rows in KFold(5, shuffle=True, random_state=0).split(data):
        training, tested = data.iloc[training_rows], data.iloc[rows]
        treatment = LogisticRegression().fit(training[covariates], training["treatment"])
        chance = np.maximum(treatment.predict_proba(tested[covariates]), 0.05)
        alive = tested["time"].to_numpy()[:, None] > times
        for arm in (0, 1):
            patients = training.loc[training["treatment"] == arm, [*covariates, "time", "event"]]
            survival, uncensored = (
                CoxPHFitter()
                .fit(patients.assign(event=event), "time", "event")
                .predict_survival_function(tested[covariates], times)
                .to_numpy()
                .T
                for event in (patients["event"], 1 - patients["event"])
            )
            weight = ((tested["treatment"].to_numpy() == arm) / chance[:, arm])[:, None]
            residual = alive / np.maximum(uncensored, 0.05) - survival
            score[rows] += (2 * arm - 1) * (survival + weight * residual)
    x, y = (torch.tensor(a, dtype=torch.float32) for a in (data[covariates].to_numpy(), score))
    layers = []
    for inputs, outputs in ((len(covariates), 128), (128, 64), (64, 32)):
        layers += [torch.nn.Linear(inputs, outputs), torch.nn.ReLU()]
    network = torch.nn.Sequential(*layers, torch.nn.Linear(32, len(times)))
    adam = torch.optim.Adam(network.parameters(), lr=0.003)
    for _ in range(100):
        for batch in torch.randperm(len(x)).split(64):
            adam.zero_grad()
            torch.nn.functional.mse_loss(network(x[batch]), y[batch]).backward()
            adam.step()


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    spent = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        spent.append(time.perf_counter() - start)
    return median(spent)


def draw(n: int, design: str = "case2") -> tuple[pd.DataFrame, list[str]]:
    simulation = dslr.simulate_data(design, n, 1)
    return simulation.data, list(simulation.covariates)


def fit(data: pd.DataFrame, covariates: list[str], **options: Any) -> dslr.Fit:
    return dslr.fit(data, **COLUMNS, covariates=covariates, seed=1, **options)


def against_recipe(n: int) -> dict[str, float]:
    data, covariates = draw(n)
    times, small = fit(data, covariates).times, n < 5000
    scripted_recipe(*draw(800), times)
    return {
        "recipe": seconds(lambda: scripted_recipe(data, covariates, times), 3 if small else 1),
        "fit": seconds(lambda: fit(data, covariates, repeats=1), 5 if small else 1),
    }


def wide(width: int) -> dict[str, float]:
    """400 patients. Four covariates confound, and treatment does nothing."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(400, width))).add_prefix("x")
    covariates, illness = list(data), data.iloc[:, :4].sum(axis=1) / 2
    death, leaving = rng.exponential(np.exp(-0.8 * illness)), rng.exponential(3, 400)
    treated = rng.random(400) < 1 / (1 + np.exp(-illness))
    data = data.assign(time=np.minimum(death, leaving), event=death < leaving, treatment=treated)
    fits: list[dslr.Fit] = []
    spent = seconds(lambda: fits.append(fit(data, covariates)))
    crude, adjusted = (dslr.average_effect(one) for one in (fit(data, [], repeats=1), fits[0]))
    return {"fit": spent, "crude": crude.estimate.mean(), "adjusted": adjusted.estimate.mean()}


def at_scale(n: int) -> dict[str, float]:
    data, covariates = draw(n)
    fits: list[dslr.Fit] = []
    spent = seconds(lambda: fits.append(fit(data, covariates)))
    predict = seconds(lambda: dslr.predict(fits[0], data))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    test = dslr.simulate_data("case2", 5000, 2)
    error = dslr.predict(fits[0], test.data).to_numpy() - test.true_cate(fits[0].times)
    return {"fit": spent, "predict": predict, "peak": peak, "mse": float(np.mean(error**2))}


def one_more(n: int) -> dict[str, float]:
    """The same patients with two arms and one cause, and with a third arm or a second cause."""
    cohort = dslr.simulate_data("combined", n, 1)
    data = cohort.data.drop(columns="entry")
    plain = data.assign(treatment=data["treatment"] > 0, event=data["event"] == 1)
    fits = {
        "plain": (plain, {}),
        "arm": (plain.assign(treatment=data["treatment"]), {"control": 0}),
        "cause": (plain.assign(event=data["event"]), {"competing": 2}),
    }
    turns = [
        {
            name: seconds(lambda d=d, o=o: fit(d, cohort.covariates, **o))
            for name, (d, o) in fits.items()
        }
        for _ in range(3 if n < 5000 else 1)
    ]
    return {name: median(turn[name] for turn in turns) for name in fits}


def competing_at_scale(n: int) -> dict[str, float]:
    """A third of `case2`'s deaths are given to another cause."""
    data, covariates = draw(n)
    data["event"] *= 1 + (np.arange(n) % 3 == 0)
    spent = seconds(lambda: fit(data, covariates, competing=2))
    return {"fit": spent, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def fit_alone(n: int) -> dict[str, float]:
    data, covariates = draw(n)
    return {"fit": seconds(lambda: fit(data, covariates))}


def from_r(n: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as library:
        install = ["R", "CMD", "INSTALL", "-l", library, str(HERE.parent / "rpkg")]
        subprocess.run(install, check=True, capture_output=True)
        environment = os.environ | {"R_LIBS": library, "RETICULATE_PYTHON": sys.executable}
        command = ["Rscript", str(HERE / "speed.R"), str(n)]
        in_r, in_python = [], []
        for _ in range(2):  # in turns, since the machine's drift is as large as the difference
            in_r.append(float(subprocess.check_output(command, env=environment, text=True)))
            in_python.append(in_fresh_process(fit_alone, n)["fit"])
    return {"r": median(in_r), "python": median(in_python)}


def cox_solver(n: int) -> dict[str, float]:
    from lifelines import CoxPHFitter

    from dslr.core.nuisances.cox import cox_coefficients

    data, covariates = draw(n)
    table = data[[*covariates, "time", "event"]]
    arrays = data[covariates].to_numpy(), data["time"].to_numpy(), data["event"].to_numpy() == 1
    return {
        "lifelines": seconds(lambda: CoxPHFitter().fit(table, "time", "event"), 3),
        "own": seconds(lambda: cox_coefficients(*arrays), 9),
    }


MEASURES = {
    each.__name__: each
    for each in (
        against_recipe,
        wide,
        at_scale,
        fit_alone,
        from_r,
        cox_solver,
        one_more,
        competing_at_scale,
    )
}


def in_fresh_process(measure: Callable[[int], dict[str, float]], n: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.speed", "--measure", measure.__name__, str(n)]
    return json.loads(subprocess.check_output(command, cwd=HERE.parent))


def stored(measure: Callable[[int], dict[str, float]], n: int) -> dict[str, float]:
    """Each measure is kept as it ends. Delete benchmarks/runs/speed to take them all again."""
    path = RUNS / "speed" / f"{measure.__name__}-{n}.json"
    if not path.exists():
        result = json.dumps(in_fresh_process(measure, n))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(result)
    return json.loads(path.read_text())


def report() -> str:
    def ratio(name: str, slow: float, fast: float, target: str) -> list[str]:
        return [name, f"{slow:.3g} s / {fast:.3g} s = **{slow / fast:.3g}**", target]

    trial, registry = (stored(against_recipe, n) for n in (800, 20_000))
    large, huge = (stored(at_scale, n) for n in (100_000, 1_000_000))
    both, cox = stored(from_r, 100_000), stored(cox_solver, 8000)
    few, many = (stored(wide, width) for width in (50, 500))
    more = {n: stored(one_more, n) for n in (800, 50_000)}
    rival = stored(competing_at_scale, 1_000_000)
    rows = [
        ratio(
            "recipe / fit with `repeats=1`, n = 800", trial["recipe"], trial["fit"], "at least 6"
        ),
        ratio("recipe / fit, n = 20,000", registry["recipe"], registry["fit"], "at least 10"),
        ratio("fit, n = 1,000,000 / n = 100,000", huge["fit"], large["fit"], "at most 12"),
        ["peak memory, n = 1,000,000, data included", f"**{huge['peak']:.2f} GiB**", "under 4"],
        ["MSE, n = 100,000 and 1,000,000", f"{large['mse']:.2g} and {huge['mse']:.2g}", "falling"],
        ratio("`predict` / fit, n = 1,000,000", huge["predict"], huge["fit"], "at most 0.1"),
        ratio("R / Python, n = 100,000", both["r"], both["python"], "at most 1.1"),
        *(
            ratio(f"one {kind} more, n = {n:,}", each[kind], each["plain"], "at most 2")
            for kind in ("cause", "arm")
            for n, each in more.items()
        ),
        [
            "a competing cause, n = 1,000,000",
            f"{rival['fit']:.3g} s, **{rival['peak']:.2f} GiB**",
            "under 6 GiB",
        ],
        ratio("500 covariates / 50, n = 400", many["fit"], few["fit"], "at most 15"),
        [
            "average effect with those 500: crude, adjusted",
            f"{many['crude']:.3f}, **{many['adjusted']:.3f}**",
            "the truth is 0",
        ],
        ratio("`CoxPHFitter` / own solver, n = 8,000", cox["lifelines"], cox["own"], "at least 15"),
    ]
    return tables.markdown(["measure", "result", "target"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--measure", nargs=2, metavar=("NAME", "N"), help=f"only one of {[*MEASURES]}"
    )
    measure = parser.parse_args().measure
    if measure is None:
        tables.publish("speed", report())
        return
    warnings.simplefilter("ignore")
    fit(*draw(800))
    print(json.dumps(MEASURES[measure[0]](int(measure[1]))))


if __name__ == "__main__":
    main()
