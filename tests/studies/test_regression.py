import numpy as np
import pytest

import ncgfast
from ncgfast.studies import regression

# In standard errors. Among 72 comparisons, chance alone would pass this once in 200 runs.
REACH = 4


@pytest.mark.parametrize("beta", ["prp+", "hz", "fr"])
def test_a_thousand_instances_meet_the_published_tables(beta, monkeypatch):
    """The paper drew other instances, so its figures have a sampling error, as ours do."""
    monkeypatch.setattr(regression, "BASELINES", ())  # the tables have none
    study = regression.run_study(1000, 0, [beta])
    assert len(study) == 12
    for runs in study:
        row, solved = regression.summarise(runs), runs.columns["success"]
        ours, theirs = row["solved"], int(row["paper_solved"])
        share = (ours + theirs) / 2000
        # The paper does not give its start, which moves the counts by up to 20. That error and
        # the sampling error are independent.
        assert abs(ours - theirs) <= np.hypot(20, REACH * np.sqrt(2000 * share * (1 - share))), row

        rates = 100 * runs.columns["nrestart"][solved] / runs.columns["nit"][solved]
        error = rates.std(ddof=1) * np.sqrt(1 / ours + 1 / theirs)
        # A rare run restarts all the time. Our spread cannot show one that only the paper drew.
        one_run = 100 / theirs
        difference = row["restart_percent"] - float(row["paper_restart_percent"])
        assert abs(difference) <= REACH * error + one_run, row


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
