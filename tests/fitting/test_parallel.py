"""Results do not depend on threads, on a Dask cluster, or on a worker's death."""

import logging
import os
import signal
import threading
import warnings

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from simulated import fit

import dslr
from dslr.base.parallel import import_whole, start_workers
from dslr.errors import warn

COHORT = dslr.simulate_data("threshold", 500, seed=1)
OPTIONS = {
    "times": [1, 3],
    "repeats": 4,
    "network": [dslr.Network(hidden=8, epochs=5), dslr.Network(hidden=(8, 4), epochs=5)],
}


def answers(**options):
    result = fit(COHORT, **OPTIONS, **options)
    return np.append(dslr.predict_interval(result).to_numpy(), dslr.pseudo_outcomes(result))


@pytest.fixture(scope="module")
def serial():
    return answers(n_jobs=1)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def tasks_run(cluster):
    return sum(prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values())


def test_threads_give_the_serial_result(serial):
    np.testing.assert_array_equal(answers(n_jobs=3), serial)


def test_a_scheduler_address_gives_the_serial_result(serial, cluster):
    before = tasks_run(cluster)
    np.testing.assert_array_equal(answers(scheduler=cluster.scheduler_address), serial)
    assert tasks_run(cluster) - before >= 20


def test_a_joblib_backend_is_respected(serial, cluster):
    before = tasks_run(cluster)
    with Client(cluster), joblib.parallel_config("dask"):
        np.testing.assert_array_equal(answers(), serial)
    assert tasks_run(cluster) - before >= 20


@pytest.mark.parametrize("moment", [0.05, 0.5])
def test_a_worker_killed_midway_changes_nothing(serial, cluster, moment):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, total):
        if victims and done >= moment * total:
            os.kill(victims.pop(), signal.SIGKILL)

    result = answers(scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims
    np.testing.assert_array_equal(result, serial)


def test_progress_is_silent_in_a_script_and_counts_to_its_total(capsys):
    reports = []
    fit(COHORT, **OPTIONS, progress=lambda done, total: reports.append(done / total))
    assert reports == sorted(reports) and reports[-1] == 1
    fit(COHORT)
    assert capsys.readouterr() == ("", "")
    fit(COHORT, progress=True)
    assert "Fitting" in capsys.readouterr().err


def test_an_interrupt_stops_the_fit_and_the_next_one_works(serial):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        answers(n_jobs=2, progress=interrupt)
    np.testing.assert_array_equal(answers(n_jobs=2), serial)


def test_tasks_on_threads_leave_the_warning_filters_as_they_were():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def silence(first):
        assert first or first_in.wait(30)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (first_in if first else second_in).set()
            assert (second_in if first else first_out).wait(30)
            warn("of the data")
        first_out.set()

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with start_workers(2, None, False, 0) as workers:
            list(workers.map(silence, [(True,), (False,)]))
        assert warnings.filters == before
    assert [str(one.message) for one in said] == ["of the data"]


@pytest.mark.parametrize("backend", [None, "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_joblibs_configuration_sets_the_workers(backend):
    def where():
        with start_workers(None, None, False, 0) as workers:
            return set(workers.map(whereabouts, [()] * 4))

    assert where() == {whereabouts()}
    with joblib.parallel_config(**({"backend": backend} if backend else {}), n_jobs=2):
        assert whereabouts() not in where()


def whereabouts():
    return os.getpid(), threading.get_ident()


def test_a_cluster_without_workers_is_waited_for_and_then_explained(monkeypatch):
    monkeypatch.setattr("dslr.base.parallel._WAIT_FOR_WORKERS", 0.3)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **local) as empty:
        with pytest.raises(dslr.InputError, match="No worker joined"):
            fit(COHORT, scheduler=empty.scheduler_address)
        monkeypatch.undo()
        threading.Timer(0.5, empty.scale, [1]).start()
        with start_workers(None, empty.scheduler_address, False, 0) as workers:
            assert list(workers.map(abs, [(-1,), (-2,)])) == [1, 2]


@pytest.mark.skipif(os.name == "nt", reason="The signal is POSIX's.")
def test_an_interrupt_leaves_no_module_half_loaded(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text(
        "import os, signal, time\nos.kill(os.getpid(), signal.SIGINT)\ntime.sleep(0.3)\nwhole = 1"
    )
    monkeypatch.syspath_prepend(tmp_path)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        import_whole("slow_module")
    assert import_whole("slow_module").whole  # loaded anew, it would interrupt again
