"""Treatment rules, against brute force and against known truths."""

import pickle
import tracemalloc
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from simulated import fit

import dslr
from dslr.data.columns import Column
from dslr.questions.treatment_rule import tree_search as trees
from dslr.questions.treatment_rule.cuts import splits_of
from dslr.storage import FORMAT_VERSION


def brute_force(sets, gains, rows, depth):
    """The most that any tree earns, where `sets` holds every possible answer to one question."""
    best = gains[rows].sum(axis=0).max()
    for yes in sets if depth else ():
        best = max(
            best, sum(brute_force(sets, gains, rows & side, depth - 1) for side in (yes, ~yes))
        )
    return best


def best_trees(answers, gains, depth, folds=1):
    def by_fold(firsts):
        rows = np.array_split(np.arange(len(gains)), folds)
        return [trees.sums(lambda some: answers[some], one, gains, firsts) for one in rows]

    return trees.best_trees(by_fold, folds, gains.shape[1], answers.shape[1], depth)


@pytest.mark.parametrize(("depth", "arms", "seed"), list(product([1, 2], [2, 3], range(3))))
def test_the_tree_is_the_best_of_all(depth, arms, seed):
    rng = np.random.default_rng(seed)
    numbers, codes = [rng.normal(size=30), rng.integers(5, size=30) / 10], rng.integers(4, size=30)
    columns = [
        *(Column(str(k), one) for k, one in enumerate(numbers)),
        Column("c", codes, tuple("abcd")),
    ]
    gains = np.column_stack([np.zeros(30), rng.normal(size=(30, arms - 1))])
    answers = np.column_stack(
        [
            np.ones(30, bool),
            *(one.answers(column) for column in columns for one in splits_of(column, 3)),
        ]
    )
    tree = best_trees(answers, gains, depth)[0]
    earned = gains[np.arange(30), [tree.arms[leaf] for leaf in tree.leaves(answers)]].sum()
    sets = [one <= cut for one in numbers for cut in np.unique(one)]
    sets += [np.array(chosen)[codes] for chosen in product([False, True], repeat=4)]
    assert earned == pytest.approx(brute_force(sets, gains, np.ones(30, bool), depth))


def test_a_question_that_gains_nothing_is_not_asked():
    answers = np.column_stack([np.ones(20, bool), np.arange(20)[:, None] <= [4, 9, 14]])
    for gain, questions in ((np.ones(20), {}), (np.sign(9.5 - np.arange(20)), {1: 2})):
        assert best_trees(answers, np.c_[0 * gain, gain], 2)[0].questions == questions


@pytest.mark.parametrize(("cells", "seed"), list(product([20, 3000], range(4))))
def test_blocks_give_the_trees_of_one_block_even_under_ties(cells, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    asked = rng.random((60, 12)) < 0.5
    answers = np.c_[np.ones(60, bool), asked, ~asked, asked]
    gains = rng.integers(-2, 3, (60, 4)) * [0.0, 1, 1, 1]
    expected = best_trees(answers, gains, 2, folds=3)
    assert expected[1] == best_trees(answers[20:], gains[20:], 2)[0]
    monkeypatch.setattr(trees, "_BLOCK_CELLS", cells)
    assert best_trees(answers, gains, 2, folds=3) == expected


def test_memory_is_that_of_a_block(monkeypatch):
    rng = np.random.default_rng(1)
    answers = np.c_[np.ones(40, bool), rng.random((40, 200)) < 0.5]
    gains = np.c_[np.zeros(40), rng.normal(size=(40, 9))]
    monkeypatch.setattr(trees, "_BLOCK_CELLS", 1 << 18)  # all at once would be twelve times that
    tracemalloc.start()
    try:
        best_trees(answers, gains, 2, folds=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * 8 * trees._BLOCK_CELLS


COHORT = dslr.simulate_data("threshold", 3000, seed=1)


@pytest.fixture(scope="module")
def result():
    data = COHORT.data.assign(age=COHORT.data.age.mask(COHORT.data.index % 9 == 0))
    names = ["age", "stage", "biomarker", "histology"]
    return fit(COHORT, data, covariates=names, times=[2, 4], folds=3)


def test_a_threshold_is_found_said_and_valued(result):
    rule, test = dslr.treatment_rule(result, 4, cost=0.15), dslr.simulate_data("threshold", 5000, 2)
    assert rule.leaves.arm.tolist() == ["0", "1"] and rule.leaves.patients.sum() == 3000
    cut = float(rule.leaves.who[0].removeprefix("if biomarker <= "))
    assert 10 < cut < 14 and f"If biomarker > {cut:g}: treatment = 1" in repr(rule)
    given = dslr.predict(rule, test.data[["biomarker"]]) == "1"
    assert given.equals(test.data.biomarker > cut) and dslr.predict(rule).equals(
        dslr.predict(rule, COHORT.data)
    )
    net = test.true_cate(4)[:, 0] - 0.15
    value = rule.value.set_index("comparison")
    for name, truth in (("treat all", -net * ~given), ("treat none", net * given)):
        assert 0 < value.conf_low[name] < truth.mean() < value.conf_high[name]


def test_the_value_is_that_of_trees_found_without_each_fold(result):
    rule, fold = dslr.treatment_rule(result, 2, on="stage", cost=0.11), result.scores.fold[0]
    net, stage = dslr.pseudo_outcomes(result)[2].to_numpy() - 0.11, COHORT.data.stage.to_numpy()
    rules = [side for cut in range(1, 5) for side in (stage <= cut, stage > cut)]
    earned = np.zeros(3000)  # at this cost the folds choose different cuts
    for k in range(3):
        earned += (fold == k) * net * max(rules, key=lambda given: net[given & (fold != k)].sum())
    assert rule.value.estimate.tolist() == pytest.approx(
        [(earned - net).mean(), earned.mean()], abs=1e-6
    )
    assert rule.value.std_error[1] == pytest.approx(np.sqrt(2) * pd.Series(earned).sem(), rel=1e-3)


def test_noise_earns_no_claim(result):
    rule = dslr.treatment_rule(result, 4, depth=2, on=["age", "histology"], cost=0.12)
    assert len(rule.leaves) > 2 and "no clear evidence" in repr(rule) and "or missing" in repr(rule)
    counts = dslr.predict(rule).value_counts()
    assert counts.to_dict() == rule.leaves.groupby("arm").patients.sum().to_dict()


def test_a_gap_that_the_rule_never_saw_gives_no_arm(result):
    rule = dslr.treatment_rule(result, cost=0.15)
    assert dslr.predict(rule, pd.DataFrame({"biomarker": [1, None, 99]})).tolist() == [
        "0",
        None,
        "1",
    ]
    for call, message in [
        (lambda: dslr.predict(rule, COHORT.data[["age"]]), "no column `biomarker`"),
        (lambda: dslr.predict(rule, times=2), "only `newdata`"),
        (lambda: dslr.treatment_rule(result, depth=3), "`depth` must be 1 or 2"),
        (lambda: dslr.treatment_rule(result, cost=5), "`cost`"),
        (lambda: dslr.treatment_rule(result, on="weight"), "`on` names `weight`"),
        (lambda: dslr.treatment_rule(result, 3), "one of the fit's times"),
    ]:
        with pytest.raises(dslr.InputError, match=message):
            call()


def test_a_newer_or_damaged_format_is_refused(result):
    rule = dslr.treatment_rule(result, cost=0.15)
    assert rule.format == FORMAT_VERSION and rule.keys()[-1] == "format"
    newer = replace(rule, format=FORMAT_VERSION + 1, tree="of another shape")
    with pytest.raises(dslr.InputError, match=f"version {FORMAT_VERSION + 1}, newer .* Upgrade"):
        dslr.predict(newer, COHORT.data)
    for damaged in (2.5, 0, np.nan, np.inf, "3", True, [3]):
        with pytest.raises(dslr.InputError, match="rule is damaged"):
            dslr.predict(replace(rule, format=damaged), COHORT.data)


def test_a_rule_that_was_pickled_without_a_format_still_works(result):
    rule = dslr.treatment_rule(result, cost=0.15)
    del vars(rule)["format"]
    stored = pickle.loads(pickle.dumps(rule))
    assert stored.format is None and "format" not in dict(stored) and repr(stored) == rule.text
    assert dslr.predict(stored, COHORT.data).equals(rule.assigned)


def test_sampling_weights_decide_the_rule():
    harmed = np.arange(400) % 4 == 0
    treated = np.arange(400) % 8 < 4
    data = pd.DataFrame({"treatment": treated, "time": 1 + (treated != harmed), "event": 1})
    for weight, arm in ((2, "True"), (4, "False")):
        weighted = data.assign(weight=np.where(harmed, weight, 1))
        model = fit(COHORT, weighted, covariates=[], weights="weight", times=1, repeats=1)
        assert list(dslr.treatment_rule(model, 1).leaves.arm) == [arm]


@pytest.mark.parametrize(("most", "words"), [(37, "if nodes > 0"), (1, "if nodes is 1")])
def test_a_count_that_is_mostly_zero_is_not_said_to_have_two_values(most, words):
    rng = np.random.default_rng(1)
    nodes, arm = (
        rng.integers(1, most + 1, 1000) * (rng.random(1000) < 0.08),
        rng.integers(2, size=1000),
    )
    time = rng.exponential(3 * np.exp(arm * np.where(nodes > 0, -3, 0.8)))
    data = pd.DataFrame({"time": time, "event": 1, "treatment": arm, "nodes": nodes})
    result = fit(dslr.simulate_data("null", 10), data, covariates=["nodes"], times=2, folds=2)
    assert dslr.treatment_rule(result).leaves.who.iloc[1] == words
