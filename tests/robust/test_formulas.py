import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial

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
PANDAS = "__import__('pandas')"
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


@pytest.mark.parametrize(
    "term",
    [
        *("I(area - area.mean())", "I(area - area.min())", "I(area / area.max())", "area.rank()"),
        *("I(area - area.values[0])", "np.cumsum(area)", "np.maximum.accumulate(area)"),
        *("center(area.cumsum())", "np.arange(len(area))", "area.isin(floor + 50)", "lag(area)"),
        *("area.clip(upper=area.quantile(0.99))", "area.apply('rank')", "C(area > area.median())"),
        *("I(area.rolling(3).mean())", "area.diff()", "area.shift(-1)", "np.gradient(area)"),
        *("np.sort(area)", "{area.groupby(town).transform('mean')}", "town.factorize()[0]"),
        *("town.map(town.value_counts())", "area.duplicated()", "I(area + np.arange(90))"),
        *(
            f"C({PANDAS}.qcut(area, 3))",
            f"C({PANDAS}.cut(area, 3))",
            "I(area - np.unique(area)[9])",
        ),
    ],
)
def test_a_term_that_depends_on_other_rows_cannot_predict(term):
    fit = robust_fit(f"rent ~ {term}", FLATS.sort_values("area"), missing="drop")
    with pytest.raises(ValueError, match="may depend on the other rows"):
        fit.predict(FLATS[:5])


@pytest.mark.parametrize(
    "term",
    [
        *("np.where(area > 60, area, 0)", "area.clip(40, 90)", "abs(area - 60)", "log(area)"),
        *(
            "town.str.len()",
            "C(town.str[0])",
            "I(when.dt.month)",
            "town.isin(['Oslo'])",
            "Q('area')",
        ),
        *("area.apply(lambda v: v**2)", "np.interp(area, [0, 60, 200], [0, 1, 5])", "cr(area, 3)"),
        *("poly(area, 2)", "scale(area, center=area.median())", "C(floor, contr.sum)", "1"),
        *("np.minimum(area, 50 * floor)", "I([v**2 for v in area])", "C(floor.astype(int))"),
        "C(np.where(area > 60, 'big', 'small'))",
        *("np.polyval([1, 2, 0], area)", "np.vectorize(lambda v: max(v, 60.0))(area)"),
        *("np.select([area < 50, area < 80], [1, 2], 5)", f"C({PANDAS}.cut(area, [0, 60, 200]))"),
        *("I(np.c_[area, floor] @ [0.1, 3])", "np.max([area, 40 * floor], axis=0)", "np.i0(floor)"),
        *("np.searchsorted([50, 80], area)", "np.vander(area, 3)[:, :2]", "area.combine(60, max)"),
        *("np.piecewise(area.values, [area.values > 60], [1, 0])", "C(when.dt.strftime('%m'))"),
    ],
)
def test_a_term_that_goes_by_row_predicts(term):
    flats = FLATS.assign(when=pd.date_range("2020", periods=90))
    gappy = flats.assign(**{name: flats[name].where(np.arange(90) != 80) for name in flats})
    fit = robust_fit(f"rent ~ {term}", gappy, missing="drop")
    assert fit.rows_used == 89
    assert np.isfinite(fit.stderr[:2]).all()
    for rows in [7], [60, 3, 3]:
        assert_allclose(fit.predict(flats.iloc[rows]), fit.fitted[rows])


def test_a_link_that_only_the_new_rows_show():
    flats = FLATS.assign(street=np.arange(90))
    fit = robust_fit("rent ~ I(area.groupby(street).transform('mean'))", flats)
    with pytest.raises(ValueError, match="may depend on the other rows"):
        fit.predict(flats.assign(street=1))


def test_a_fill_value_hides_no_link():
    flats = FLATS.assign(area=np.r_[1e36, FLATS["area"][1:]])
    with pytest.raises(ValueError, match="may depend on the other rows"):
        robust_fit("rent ~ I(area - area.min())", flats).predict(flats[5:6])


def as_format_3(fit):
    stored = pickle.loads(fit.encoding)
    del stored["linked"]
    fit.__setstate__(fit.__getstate__() | {"version": 3, "encoding": pickle.dumps(stored)})
    return fit


@pytest.mark.parametrize("term", ["np.polyval([1, 2], area)", "bs(area, df=4)", "C(town.str[0])"])
def test_a_fit_of_format_3_predicts_one_row(term):
    fit = as_format_3(robust_fit(f"rent ~ {term}", FLATS))
    assert_allclose(fit.predict(FLATS[7:8]), fit.fitted[7:8])


@pytest.mark.parametrize("term", ["I(area - area.mean())", "area.rank()", "town.factorize()[0]"])
def test_a_fit_of_format_3_refuses_a_link_from_one_row(term):
    with pytest.raises(ValueError, match="may depend on the other rows"):
        as_format_3(robust_fit(f"rent ~ {term}", FLATS)).predict(FLATS[7:8])


@pytest.mark.parametrize("gaps", ["rent", "area"])
@pytest.mark.parametrize(
    ("term", "make"),
    [
        ("lag(area)", pd.Series.shift),
        ("np.cumsum(area)", pd.Series.cumsum),
        ("area.diff()", pd.Series.diff),
        ("I(area + area.isna().cumsum())", lambda area: area + area.isna().cumsum()),
        ("center(lag(area))", lambda area: area.shift() - area.shift().mean()),
        ("center(area)", lambda area: area - area.mean()),
        ("I(1.0 * (area > 60))", lambda area: (area > 60) + 0 * area),
    ],
)
def test_terms_are_made_before_rows_are_dropped(term, make, gaps):
    flats = FLATS.assign(**{gaps: FLATS[gaps].where(np.arange(90) % 7 != 3)})
    weights = np.arange(90) % 10 > 0
    fit = robust_fit(f"rent ~ {term} + town", flats, weights=weights, missing="drop")
    X = DUMMIES.assign(area=make(flats["area"]))
    plain = robust_fit(X, flats["rent"], weights=weights, missing="drop")
    assert_allclose(fit.params, plain.params)
    assert_allclose(fit.weights, plain.weights, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("library", ["pandas", "arrow", "chunks", "pandas on arrow", "polars"])
def test_categories_keep_their_nulls_and_their_order(library):
    order = ["Bodo", "Tromso", "Oslo", "Bergen"]
    towns = pd.Categorical(FLATS["town"].where(np.arange(90) != 5), order, ordered=True)
    flats = FLATS.assign(town=towns).reset_index(drop=True)
    table = pa.table(flats)
    table = {
        "pandas": flats,
        "arrow": table,
        "chunks": pa.concat_tables([table[:2], table[2:]]),
        "pandas on arrow": table.to_pandas(types_mapper=pd.ArrowDtype),
        "polars": pl.from_pandas(flats).cast({"town": pl.String}).cast({"town": pl.Enum(order)}),
    }[library]
    with pytest.raises(ValueError, match="row 5, column 'town'"):
        robust_fit("rent ~ area + town", table)
    fit = robust_fit("rent ~ area + town", table, missing="drop")
    assert fit.names[2:] == ["town[T.Oslo]", "town[T.Bergen]"]
    assert fit.rows_used == 89
    assert_allclose(fit.predict(table[6:]), fit.fitted[6:])
    fit = robust_fit("rent ~ I(town > 'Oslo')", table, missing="drop")
    assert_allclose(fit.predict(FLATS[6:]), fit.fitted[6:])


@pytest.mark.parametrize("kind", [lambda table: table, pl.DataFrame, pa.Table.to_pydict])
def test_unused_columns_are_not_read(kind):
    junk = {"mass": [None] * 90, "C": [{"a": 1}] * 90, "np": [[1, 2]] * 90, "log": [[1]] * 90}
    used = {"body mass": FLATS["area"], "town": FLATS["town"], "rent": FLATS["rent"]}
    table = kind(pa.table(junk | used))
    fit = robust_fit("rent ~ np.exp(log(`body mass`)) + C(town)", table)
    assert_allclose(fit.params, PLAIN.params)
    assert_allclose(fit.predict(table), PLAIN.fitted)


@pytest.mark.parametrize("name", ["Intercept", "C", "scale", "np", "Sepal.Length"])
def test_a_column_may_have_any_name(name):
    flats = FLATS.rename(columns={"area": name}).drop(columns="floor")
    for formula in f"rent ~ `{name}` + town", f"rent ~ I(1 * `{name}`) + town", "rent ~ .":
        fit = robust_fit(formula, flats)
        assert_allclose(fit.params, PLAIN.params)
        assert_allclose(fit.predict(flats), PLAIN.fitted)
    assert len(robust_fit(f"log(`{name}`) ~ .", flats).names) == 4


def test_a_clash_is_named():
    with pytest.raises(ValueError, match="'C' both as a column and as a function"):
        robust_fit("rent ~ C + C(town)", FLATS.rename(columns={"area": "C"}))


def test_threads_predict_as_one_does(request):
    fit = robust_fit("rent ~ center(area) + town", FLATS)

    def predict(town):
        try:
            return fit.predict({"area": 50, "town": town}).item()
        except ValueError as error:
            return str(error)

    expected, filters = [predict("Oslo"), predict("Bodo")], list(warnings.filters)
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(predict, ["Oslo", "Bodo"] * 50)) == expected * 50
    assert "never saw" in expected[1]
    assert warnings.filters == filters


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


@pytest.mark.parametrize(
    ("table", "options", "error", "words"),
    [
        (FLATS, {"names": ["size"]}, ValueError, "a formula names its own columns"),
        (FLATS, {"intercept": False}, ValueError, 'drops the intercept by "- 1"'),
        (np.ones((9, 2)), {}, TypeError, "needs a data frame or a dict, not ndarray"),
        (pl.DataFrame({"rent": [1], "area": [[1, 2]]}), {}, TypeError, "'area', not single ones"),
        (FLATS, {"weights": np.zeros(90)}, ValueError, "no row has a value for every term"),
        (FLATS.assign(area=np.nan), {"missing": "drop"}, ValueError, "every row of column 'area'"),
    ],
)
def test_what_a_formula_cannot_go_with(table, options, error, words):
    with pytest.raises(error, match=words):
        robust_fit("rent ~ area", table, **options)


def test_a_lack_of_memory_is_not_blamed_on_the_formula():
    with pytest.raises(MemoryError):
        robust_fit("rent ~ I(area + np.empty(2**58))", FLATS)


def test_predict_names_the_column_that_it_lacks():
    with pytest.raises(ValueError, match=r"the frame lacks the columns \['town'\]"):
        robust_fit("rent ~ area + town", FLATS).predict(FLATS[["area"]])
