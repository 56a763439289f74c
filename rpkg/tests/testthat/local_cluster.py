"""Start Dask workers on loopback and print their address; on a line of input, count their tasks."""

from distributed import Client, LocalCluster


def tasks_run(dask_worker):
    return dask_worker.state.executed_count


if __name__ == "__main__":
    with (
        LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        print(cluster.scheduler_address, flush=True)
        input()
        print(sum(client.run(tasks_run).values()), flush=True)
