import decimal
import os

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from ncgfast.runtime import machine as facts
from ncgfast.runtime.threads import resolve_threads, run_threads


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Eight cores, and control groups made of the given files."""

    def build(membership, files):
        for name, content in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content)
        facts._cpu_quota.cache_clear()
        facts.memory.cache_clear()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(facts, "CGROUPS", tmp_path)
    monkeypatch.setattr(facts, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    build("", {})
    yield build
    build("", {})


@pytest.mark.parametrize(
    ("value", "threads"), [("1,1", 1), (" 3 , 2", 3), ("2", 2), ("99", 8), ("", 8), ("0", 8)]
)
def test_omp_num_threads(value, threads, machine, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert resolve_threads(None) == threads


def test_threadpool_limits(machine):
    with threadpool_limits(2):
        with threadpool_limits(1):
            assert (resolve_threads(None), resolve_threads(3)) == (1, 3)
        assert resolve_threads(None) == 2
    with threadpool_limits(1, user_api="blas"):
        assert resolve_threads(None) == 8


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        (
            "2:memory:/x\n1:cpu,cpuacct:/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_a_cpu_quota(membership, files, threads, machine):
    machine(membership, files)
    assert resolve_threads(None) == threads


def test_a_memory_limit(machine):
    machine("0::/a", {"memory.max": "5000", "a/memory.max": "max"})
    assert facts.memory() == 5000


def test_threads_run_in_the_callers_context():
    seen = []
    with decimal.localcontext() as context, np.errstate(over="raise"):
        context.prec = 7
        run_threads(
            lambda _: seen.append((decimal.getcontext().prec, np.geterr()["over"])), 3, None
        )
    assert seen == [(7, "raise")] * 3
