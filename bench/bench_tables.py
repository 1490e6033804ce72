"""`ncgfast fit` against pandas plus `robust_fit`, each in a process of its own, on one thread."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

OURS = "from ncgfast.cli import main; assert 0 == main(['fit', {0!r}, '--response', 'y', *{1!r}])"
PEER = (
    "import ncgfast, pandas; table = pandas.read_csv({0!r}, **{1!r});"
    "print(ncgfast.robust_fit(table.drop(columns='y'), table['y'], missing='drop'))"
)
# The peak of this program alone: ru_maxrss would count that of the process that started it.
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
# For each: the digits after the mark, the share of empty cells, and how pandas writes and reads.
FORMS = {
    "17 digits": (17, 0, {}),
    "4 decimals": (4, 0, {}),
    "gaps": (4, 0.01, {}),
    "decimal commas": (4, 0, {"sep": ";", "decimal": ","}),
    "quoted": (4, 0, {"quoting": 1}),
}


def write(path, rows, columns, digits=4, gaps=0, **style):
    random = np.random.default_rng(0)
    cells = random.standard_normal((rows, columns))
    cells[:, 0] += cells[:, 1:10].sum(axis=1) + 50 * (np.arange(rows) % 10 == 0)
    cells[random.random(cells.shape) < gaps] = np.nan
    table = pd.DataFrame(cells.round(digits)).add_prefix("x").rename(columns={"x0": "y"})
    table.to_csv(path, index=False, **style)
    return str(path)


def process(code):
    """A contender that returns its peak memory."""

    def run():
        done = subprocess.run([sys.executable, "-c", code + PEAK], capture_output=True, check=True)
        return int(done.stdout.split()[-1])

    return run


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


@pytest.mark.parametrize("form", FORMS)
def test_a_million_rows(form, tmp_path, in_turns, report):
    digits, gaps, style = FORMS[form]
    path = write(tmp_path / "table.csv", 10**6, 10, digits, gaps, **style)
    style = {name: value for name, value in style.items() if name != "quoting"}
    contenders = {"ours": process(OURS.format(path, [])), "peer": process(PEER.format(path, style))}
    seconds, peaks = in_turns(contenders, rounds=3)
    report(
        time_over_pandas=np.median(seconds["ours"] / seconds["peer"]),
        memory_over_pandas=peaks["ours"] / peaks["peer"],
        seconds=np.median(seconds["ours"]),
    )


@pytest.mark.parametrize("shapes", [[(10**5, 10), (10**6, 10)], [(200, 10**4), (200, 10**5)]])
def test_growth(shapes, tmp_path, in_turns, report):
    """Ten times the rows, or the columns; without the time that the program takes to start."""
    contenders = {}
    for name, shape in zip(("tiny", "small", "large"), [(100, 10), *shapes], strict=True):
        path = write(tmp_path / name, *shape)
        contenders[name] = process(OURS.format(path, ["--predictors", "x1", "x2", "x3"]))
    seconds, _ = in_turns(contenders, rounds=3)
    tiny, small, large = map(np.median, seconds.values())
    report(growth=(large - tiny) / (small - tiny), seconds=large - tiny)
