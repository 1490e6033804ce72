import numpy as np
import pytest

import ncgfast
from ncgfast.studies import regression
from ncgfast.studies.variants import Variant


def meets_restart_rate(row):
    published = float(row["paper_restart_percent"])
    return abs(row["restart_percent"] - published) <= 0.5 + 0.12 * published


@pytest.mark.parametrize("beta", ["prp+", "hz", "fr"])
def test_a_thousand_instances_meet_the_published_tables(beta, monkeypatch):
    monkeypatch.setattr(regression, "BASELINES", ())  # the tables have none
    rows = [regression.summarise(runs) for runs in regression.run_study(1000, 0, [beta])]
    assert len(rows) == 12
    for row in rows:
        assert abs(row["solved"] - int(row["paper_solved"])) <= (70 if beta == "fr" else 20), row
        if (beta, row["loss"], row["p"]) != ("fr", "tukey", "0"):  # tested below
            assert meets_restart_rate(row), row


def test_the_noisiest_restart_rate_on_more_instances(monkeypatch):
    """On 1000 instances its standard error is 0.5, and seed 0 misses the tolerance by 0.2."""
    monkeypatch.setattr(regression, "BASELINES", ())
    monkeypatch.setattr(regression, "LOSSES", {"tukey": ncgfast.Tukey})
    monkeypatch.setattr(regression, "VARIANTS", [Variant("restarted", 0)])
    (runs,) = regression.run_study(5000, 0, ["fr"])
    row = regression.summarise(runs)
    assert meets_restart_rate(row), row


def test_rows_match_lone_solves_across_chunks(monkeypatch):
    monkeypatch.setattr(regression, "_CHUNK", 2)
    study = regression.run_study(5, 7, ["hz"])
    runs = next(r for r in study if r.loss == "tukey" and r.variant.p == 0.25)
    lone = [
        ncgfast.minimize(ncgfast.Tukey(A, b), np.zeros(30), beta="hz", p=0.25, gtol=1e-4)
        for A, b in zip(*ncgfast.make_regression(seed=7, count=5), strict=True)
    ]
    assert runs.columns["nit"].tolist() == [result.nit for result in lone]
    percent = np.mean([100 * result.nrestart / result.nit for result in lone if result.success])
    assert regression.summarise(runs)["restart_percent"] == pytest.approx(percent, abs=1e-3)
