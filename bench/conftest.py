"""Time contenders in turns, and print their ratios at the end."""

import os
import time

import numpy as np
import pytest

LINES = []


@pytest.fixture
def report(benchmark, request):
    """Keep figures with the benchmark's record, and for the summary."""

    def keep(**figures):
        benchmark.extra_info.update(figures)
        text = ", ".join(f"{name} {value:.4g}" for name, value in figures.items())
        LINES.append(f"{request.node.name}: {text}")

    return keep


@pytest.fixture
def in_turns(benchmark):
    """Run each contender once a round. Returns seconds, an array over rounds, and last results."""

    def run(contenders, rounds=5):
        seconds, results = {name: [] for name in contenders}, {}

        def one_round():
            for name, contender in contenders.items():
                start = time.perf_counter()
                results[name] = contender()
                seconds[name].append(time.perf_counter() - start)

        benchmark.pedantic(one_round, rounds=rounds)
        return {name: np.array(times) for name, times in seconds.items()}, results

    return run


@pytest.fixture
def one_core():
    """XLA has threads of its own, which no variable limits. They inherit this."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures: medians over rounds")
    for line in LINES:
        terminalreporter.line(line)
