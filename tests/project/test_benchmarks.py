import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scored import effect_scores

from benchmarks import ablation, accuracy, cohorts, runner, tables
from benchmarks.accuracy_report import paired_ratio
from benchmarks.comparators import causes, parts
from benchmarks.problem import Problem
from dslr import simulate_data


def test_the_runner_resumes_selects_and_discards(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "RUNS", tmp_path)
    tasks, calls = runner.grid(["a", "b"], {"fast": 3, "slow": 1}), []

    def measure(task):
        calls.append(task)
        return {"seed": np.int64(task.seed)}

    def run(*arguments):
        calls.clear()
        return runner.run("study", measure, tasks, runner.parser("").parse_args(arguments))

    assert len(run("--replicates", "2", "--designs", "a", "--learners", "fast")) == 2
    with (tmp_path / "study.jsonl").open("a") as file:
        file.write('\n{"design": "b", "lear')
    results = run()
    assert (len(calls), len(results)) == (6, 8)
    assert results["seed"].nunique() == len(results.groupby(["design", "replicate"])) == 6
    assert len(run("--discard", "slow", "--designs", "b")) == 8
    assert calls == [("b", "slow", 0)]


def test_publishing_replaces_only_the_marked_table(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "RESULTS", page := tmp_path / "page.md")
    page.write_text("above\n<!-- t -->\nold\n<!-- /t -->\nbelow")
    tables.publish("t", tables.markdown(["x"], [[1]]))
    assert page.read_text() == "above\n<!-- t -->\n\n| x |\n| --- |\n| 1 |\n\n<!-- /t -->\nbelow"
    with pytest.raises(ValueError, match="missing"):
        tables.publish("missing", "")


def test_a_ratio_uses_only_shared_replicates():
    assert paired_ratio(pd.Series([1.0, 2, 90]), pd.Series([2, 4, np.nan])) == (0.5, 0)


def test_the_per_arm_cox_comparator_matches_lifelines():
    problem = Problem("simple", None, seed=1)
    times = problem.times(5)
    frame = pd.DataFrame(problem.x).assign(time=problem.time, event=problem.event)
    control, treated = (
        CoxPHFitter()
        .fit(frame[problem.arm == arm], "time", "event")
        .predict_survival_function(pd.DataFrame(problem.x_test), times)
        .T.to_numpy()
        for arm in (0, 1)
    )
    gap = accuracy.LEARNERS["cox"](problem, times) - (treated - control)
    assert np.abs(gap).mean() < 0.004


@pytest.mark.parametrize("design", ["ties", "arm_censoring"])
def test_the_comparators_censoring_weights_recover_survival(design):
    problem, simulation = Problem(design, 20_000, seed=2), simulate_data(design, 20_000, seed=2)
    times = np.array([1, 2.5, 4])
    alive, weight = parts.weighted_status(problem, parts.cross_fitted_cox(problem)[2], times)
    truth = np.choose(problem.arm[:, None], [simulation.true_survival(times, w) for w in (0, 1)])
    assert weight.mean(axis=0) == pytest.approx(1, abs=0.015)
    assert (weight * alive).mean(axis=0) == pytest.approx(truth.mean(axis=0), abs=0.015)


def test_the_forest_comparators_find_a_threshold():
    problem = Problem("threshold", None, seed=3)
    times = problem.times(1)
    mse = {
        name: problem.errors(accuracy.LEARNERS[name](problem, times), times)["mse"]
        for name in ["constant", "score_forest", *accuracy.NEED_SURVIVAL_FORESTS]
    }
    assert max(mse[name] for name in mse if name != "constant") < mse["constant"]


def test_the_cause_specific_comparator_matches_lifelines_under_delayed_entry():
    data = simulate_data("late_entry", 300, seed=1).data[["entry", "time", "event", "age", "stage"]]
    x = ((data - data.mean()) / data.std())[["age", "stage"]].to_numpy()
    cox = CoxPHFitter().fit(data, "time", "event", entry_col="entry")
    slopes, _, _ = causes.cox(
        x, *data[["entry", "time"]].to_numpy().T, data["event"].to_numpy() == 1
    )
    assert slopes / data[["age", "stage"]].std().to_numpy() == pytest.approx(
        cox.params_.to_numpy(), abs=1e-4
    )
    rivals = simulate_data("competing", 300, seed=1).data.query("event > 0")
    nothing = np.zeros((len(rivals), 1))
    free = causes.event_free(rivals, nothing, nothing[:1], np.array([3.0]))
    assert 1 - free.item() == pytest.approx(
        rivals.eval("event == 1 and time <= 3").mean(), abs=0.005
    )


def test_the_coverage_benchmarks_scores_are_those_of_a_default_fit():
    cohort = cohorts.cluster_trial(900, 1)
    cohort.covariates[:] = ["x1"]
    whole, alone = cohorts.fit(cohort, 1, times=2), cohorts.scores_only(cohort, 1, np.array([2.0]))
    np.testing.assert_allclose(effect_scores(alone.scores), effect_scores(whole.scores), atol=1e-5)


def test_the_ablation_turns_every_flexible_part_off():
    records = [
        ablation.measure(runner.Task("composite", one, 0)) for one in ("stable", "all three")
    ]
    assert [any(one[part] for part in ("network", "selected terms")) for one in records] == [
        True,
        False,
    ]
