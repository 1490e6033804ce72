"""What a sweep adds to its solves: time, memory, and the load on a scheduler."""

import subprocess
import sys
import tempfile
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import ncgfast

GRID = {"beta": ["prp+", "hz"], "p": [0.5, 0.75]}
COMMON = {"gtol": 1e-4, "threads": 1}


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("loss", ["biweight", "tukey"])
def test_overhead(loss, stored, in_turns, report):
    def bare():
        for first in (0, 1000):
            data = ncgfast.make_regression(count=1000, first=first)
            objective = (ncgfast.Tukey if loss == "tukey" else ncgfast.SmoothedBiweight)(*data)
            for beta in GRID["beta"]:
                for p in GRID["p"]:
                    ncgfast.minimize_batch(objective, np.zeros(30), beta=beta, p=p, **COMMON)

    def swept():
        with tempfile.TemporaryDirectory() as folder:
            out = folder if stored else None
            ncgfast.sweep(
                ncgfast.Generated(loss, 2000), grid=GRID, out=out, progress=False, **COMMON
            )

    seconds, _ = in_turns({"bare": bare, "sweep": swept}, rounds=5)
    report(
        over_bare=np.median(seconds["sweep"] / seconds["bare"]),
        ms_a_chunk=500 * np.median(seconds["sweep"]),
    )


def test_starts_on_one_large_matrix(in_turns, report):
    objective = ncgfast.SmoothedBiweight(*ncgfast.make_regression(50_000, 100))
    x0 = np.random.default_rng(0).standard_normal((32, 100))
    contenders = {
        "batch": lambda: ncgfast.minimize_batch(objective, x0, **COMMON),
        "sweep": lambda: ncgfast.sweep(objective, x0, progress=False, **COMMON),
    }
    seconds, _ = in_turns(contenders, rounds=3)
    report(over_batch=np.median(seconds["sweep"] / seconds["batch"]))


def test_a_million_instances(in_turns, report, tmp_path):
    code = (
        "import ncgfast; ncgfast.sweep(ncgfast.Generated('tukey', 10**6), gtol=1e-4, out='runs');"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    seconds, results = in_turns(
        {"run": lambda: subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)}, 1
    )
    report(peak_mb=int(results["run"].split()[-1]) / 1000, seconds=seconds["run"][0])


def test_cost_of_a_chunk_to_scheduler_and_client(in_turns, report):
    """Both live in this process, so its processor time is theirs."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:

        def run():
            start = time.process_time()
            source = ncgfast.Generated("tukey", 30_000)
            ncgfast.sweep(source, grid=GRID, client=client, progress=False, **COMMON)
            return (time.process_time() - start) / 30

        _, results = in_turns({"run": run}, 1)
    report(ms_a_chunk=1e3 * results["run"])
