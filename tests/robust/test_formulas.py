import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from ncgfast import robust_fit

RANDOM = np.random.default_rng(0)
FLATS = pd.DataFrame(
    {
        "area": RANDOM.uniform(30, 120, 90).round(),
        "town": RANDOM.choice(["Oslo", "Bergen", "Tromso"], 90),
        "floor": RANDOM.integers(3, size=90),
    },
    index=np.arange(90) // 2,
)
FLATS["rent"] = 9 * FLATS["area"] + 200 * (FLATS["town"] == "Oslo") + RANDOM.normal(0, 20, 90)
DUMMIES = pd.get_dummies(FLATS[["area", "town"]], drop_first=True)
PLAIN = robust_fit(DUMMIES, FLATS["rent"])
KINDS = {
    "pandas": lambda frame: frame,
    "nullable": pd.DataFrame.convert_dtypes,
    "objects": lambda frame: frame.astype(object),
    "categories": lambda frame: frame.astype({"town": "category"}),
    "decimals": lambda frame: frame.assign(area=frame["area"].map(Decimal)),
    "polars": pl.from_pandas,
    "pyarrow": pa.table,
    "dict": lambda frame: frame.to_dict("list"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_formula_gives_the_fit_of_its_dummies(kind):
    fit = pickle.loads(pickle.dumps(robust_fit("rent ~ area + town", kind(FLATS))))
    assert fit.names == ["intercept", "area", "town[T.Oslo]", "town[T.Tromso]"]
    assert_allclose(fit.conf_int(), PLAIN.conf_int())
    new = FLATS[FLATS["town"] == "Oslo"].drop(columns="rent")
    assert_allclose(fit.predict(kind(new)), fit.fitted[FLATS["town"] == "Oslo"])
    assert fit.response == "rent"


def test_transforms_remember_the_fitted_data():
    fit = robust_fit("np.log(rent) ~ center(area) + bs(area, df=4) + C(floor) * town", FLATS)
    assert_allclose(fit.predict(FLATS[:3]), fit.fitted[:3])
    for row in FLATS.iloc[4], FLATS.iloc[4].to_dict():
        assert_allclose(fit.predict(row), fit.fitted[[4]])
    assert np.isnan(fit.stderr).sum() == 1  # the spline holds the line
    assert [fit.wald_test(term).df for term in ("floor", "C(floor)", "C(floor):town")] == [2, 2, 4]


def test_no_intercept_and_named_weights():
    fit = robust_fit("rent ~ area - 1", FLATS, weights="area")
    plain = robust_fit(FLATS["area"], FLATS["rent"], False, weights=FLATS["area"])
    assert_allclose(fit.conf_int(), plain.conf_int())


def test_a_missing_category_is_not_the_baseline():
    gappy = FLATS.assign(town=FLATS["town"].where(np.arange(90) != 5))
    with pytest.raises(ValueError, match="row 5, column 'town'"):
        robust_fit("rent ~ area + town", gappy)
    fit = robust_fit("rent ~ center(area) + town", gappy, missing="drop")
    rest = np.arange(90) != 5
    assert_allclose(fit.fitted[rest], robust_fit(DUMMIES[rest], FLATS["rent"][rest]).fitted)
    for new, cause in [
        (gappy, "row 5"),
        (FLATS.assign(town="Bodo"), "never saw.*Bodo"),
        (FLATS[["area"]], r"lacks the columns \['town'\]"),
        (FLATS.assign(area="big"), "area"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit.predict(new)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("rent ~ size", "size"),
        ("area + town", "must read like"),
        ("rent ~ area | town", "must read like"),
        ("rent ~ (area", "formula"),
        ("town ~ area", "one column of numbers"),
        ("rent ~ when", "'when'"),
        ("rent ~ C(area):C(rent)", "categories"),
        ("rent ~ np.log(floor)", "-inf in row"),
    ],
)
def test_bad_formulas_are_named(formula, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        robust_fit(formula, FLATS.assign(when=pd.date_range("2020", periods=90)))


def test_a_category_stays_one_when_it_comes_as_a_number():
    fit = robust_fit("rent ~ area + floor", FLATS.astype({"floor": "category"}))
    assert_allclose(fit.predict(FLATS), fit.fitted)
    with pytest.raises(ValueError, match="never saw"):
        fit.predict({"area": 50, "floor": 99})


def test_integers_do_not_overflow():
    small = FLATS.astype({"area": "int8"})
    fit = robust_fit("rent ~ I(area**2) + C(floor)", small)
    assert fit.names[-1] == "C(floor)[T.2]"
    assert_allclose(fit.predict(small), robust_fit(fit.formula, FLATS).fitted)
    with pytest.raises(ValueError, match="a power is written"):
        robust_fit("rent ~ I(area^2)", small)


def test_a_term_that_depends_on_other_rows_cannot_predict():
    with pytest.raises(ValueError, match="center"):
        robust_fit("rent ~ I(area - area.mean())", FLATS).predict(FLATS[:5])


def test_a_dot_stands_for_the_other_columns():
    fit = robust_fit("rent ~ .", FLATS.rename(columns={"floor": "w"}), weights="w")
    assert fit.names == ["intercept", "area", "town[T.Oslo]", "town[T.Tromso]"]
    new = {"area": [50], "town": ["Oslo"], "w": [2]}
    assert np.isfinite(fit.predict_interval(new, kind="prediction", weights="w")).all()


def test_rows_unlike_any_that_were_fitted():
    with pytest.raises(ValueError, match=r"never saw.*Bergen"):
        robust_fit("rent ~ town", FLATS, weights=FLATS["town"] != "Bergen").predict(FLATS)
    absent = (FLATS["town"] == "Bergen") & (FLATS["floor"] == 0)
    fit = robust_fit("rent ~ area + town * C(floor)", FLATS[~absent])
    with pytest.warns(RuntimeWarning, match="arbitrary"):
        assert np.isnan(fit.predict_interval(FLATS)[:, 0]).tolist() == absent.tolist()
