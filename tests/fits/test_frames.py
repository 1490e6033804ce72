"""Frames of every library give the fit of their numbers, or an error that names the column."""

import pickle
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ncgfast import robust_fit
from ncgfast.estimator import RobustRegressor

A, B = [0.0, 1, 2, 3, 4, 5, 6, 7], [3, 1, 4, 1, 5, 9, 2, 6]
X = np.column_stack([A, B])
Y = X @ [1, 2] + [0.1, -0.2, 0.05, 0.15, -0.1, 0.3, -0.25, 0]
STORED = Path(__file__).parents[1] / "stored"
LIBRARIES = {
    "pandas": lambda table: table.to_pandas(),
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "pyarrow": lambda table: table,
    "pyarrow batch": lambda table: table.to_batches()[0],
}
MOMENTS = [datetime(2024, 1, day) for day in B]
NOT_NUMBERS = {
    "date": pa.array([date(2024, 1, day) for day in B]),
    "microseconds": pa.array(MOMENTS, pa.timestamp("us")),
    "nanoseconds": pa.array(MOMENTS, pa.timestamp("ns")),
    "zone": pa.array([moment.replace(tzinfo=timezone.utc) for moment in MOMENTS]),
    "time": pa.array([moment.time() for moment in MOMENTS]),
    "duration": pa.array([timedelta(day) for day in B]),
    "category": pa.array(map(str, B)).dictionary_encode(),
    "text": pa.array(map(str, B)),
    "list": pa.array([[value] for value in B]),
    "null integer": pa.array([*B[:-1], None]),
    "null boolean": pa.array([True] * 7 + [None]),
    "null decimal": pa.array([*map(Decimal, B[:-1]), None]),
    "all null": pa.nulls(8),
}


@pytest.fixture(params=LIBRARIES)
def make(request):
    return lambda **columns: LIBRARIES[request.param](pa.table(columns))


@pytest.mark.parametrize("b", [B, [Decimal(value) for value in B], [value > 3 for value in B]])
def test_a_frame_gives_the_fit_of_its_numbers(make, b):
    fit = robust_fit(make(a=A, b=b), make(y=Y)["y"])
    assert fit.names == ["intercept", "a", "b"]
    assert_array_equal(fit.params, robust_fit(np.array([A, b], float).T, Y).params)
    assert_allclose(fit.predict(make(when=MOMENTS, b=b, a=A)), fit.fitted)


@pytest.mark.parametrize("kind", NOT_NUMBERS)
def test_what_is_no_number_is_refused_at_every_door(make, kind):
    good, bad = make(a=A, b=B), make(a=A, b=NOT_NUMBERS[kind])
    for call in (
        lambda: robust_fit(bad, Y),
        lambda: robust_fit(good, Y).predict(bad),
        lambda: RobustRegressor().fit(bad, Y),
        lambda: RobustRegressor().fit(good, Y).predict(bad),
    ):
        with pytest.raises((TypeError, ValueError), match="column 'b'"):
            call()
    for fit in robust_fit, RobustRegressor().fit:
        with pytest.raises((TypeError, ValueError), match="y has"):
            fit(X, bad["b"])


def test_integer_categories_are_numbers_with_a_warning():
    codes = pa.array(B).dictionary_encode()
    frames = pd.DataFrame({"b": pd.Categorical(B)}), pa.table({"b": codes})
    for table in *frames, codes, pd.Categorical(B), pd.CategoricalIndex(B):
        with pytest.warns(UserWarning, match="categories.*taken as numbers"):
            fit, model = robust_fit(table, Y), RobustRegressor().fit(frames[0], Y)
        assert_array_equal(fit.params, robust_fit(B, Y).params)
        assert_allclose(model.coef_, fit.params[1:])
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="null or NaN in row 7"):
        robust_fit(pd.Categorical([*B[:-1], None]), Y)


def test_a_lazy_frame_is_refused():
    lazy = pl.LazyFrame({"a": A, "b": B})
    for fit in robust_fit, RobustRegressor().fit:
        with pytest.raises(TypeError, match="collect it"):
            fit(lazy, Y)


def test_a_dask_frame_is_computed():
    frame = pytest.importorskip("dask.dataframe").from_dict({"a": A, "b": B, "y": Y}, 2)
    assert_array_equal(robust_fit(frame[["a", "b"]], frame["y"]).params, robust_fit(X, Y).params)


@pytest.mark.parametrize("dtype", ["Int64", "Sparse[float]", "float16", "object", ">f8"])
def test_the_other_numbers_of_pandas(dtype):
    frame = pd.DataFrame({"a": A, "b": pd.Series(B).astype(dtype)})
    assert_array_equal(robust_fit(frame, Y).params, robust_fit(X, Y).params)


def test_names_that_match_in_part_are_refused(make):
    for fit in robust_fit(make(a=A, b=B), Y), robust_fit(X, Y, names=["a", "b"]):
        column = pd.Series([1, 0], name="b")
        for other in make(b=[0], A=[1]), pd.Series({"b": 0, "A": 1}), column, pl.Series(column):
            with pytest.raises(ValueError, match=r"lacks the columns \['a'\]"):
                fit.predict(other)
    fit = robust_fit(X, Y, names=["x0", "x1"])
    assert_allclose(fit.predict(make(x1=B, x0=A)), fit.fitted)


def test_data_without_names_is_matched_by_position():
    fit = robust_fit(X, Y, names=["a", "b"])
    assert_allclose(fit.predict(pd.DataFrame(X)), fit.fitted)
    for row in X[2], pd.Series(X[2]), pl.Series(X[2]), pa.array(X[2]):
        assert_allclose(fit.predict(row), fit.fitted[[2]])
    with pytest.raises(ValueError, match="lacks"):
        robust_fit(pd.DataFrame(X, columns=["a", "b"]), Y).predict(pd.DataFrame(X))


def test_a_series_is_a_column_or_a_row():
    frame = pd.DataFrame({"a": A, "b": B, "town": "Oslo"})
    for column in frame["b"], pl.Series("b", B):
        fit = robust_fit(column, Y)
        assert fit.names == ["intercept", "b"]
        for same in column, pd.Series(B), pa.chunked_array([B]):
            assert_allclose(fit.predict(same), fit.fitted)
        assert_allclose(fit.predict(frame.iloc[2]), fit.fitted[[2]])
        for other in pd.Series(B, name="c"), pl.Series("c", B), pd.DataFrame({"c": B}):
            with pytest.warns(UserWarning, match=r"\['c'\] are taken for \['b'\]"):
                assert_allclose(fit.predict(other), fit.fitted)


def test_wholly_other_names_go_by_position_unless_a_frame_was_fitted(make):
    fit = robust_fit(X, Y, names=["Area", "Age"])
    for other in make(a=A, b=B), pd.Series({"a": A[0], "b": B[0]}):
        with pytest.warns(UserWarning, match="none of the fit's names") as caught:
            assert_allclose(fit.predict(other), fit.fitted[: 8 if len(other) == 8 else 1])
        assert caught[0].filename == __file__
    for known, other in (fit, make(a=A)), (robust_fit(make(c=A, d=B), Y), make(a=A, b=B)):
        with pytest.raises(ValueError, match="lacks"):
            known.predict(other)


def test_repeated_names_are_refused_only_where_they_are_ambiguous():
    twins = pd.DataFrame(X, columns=["a", "a"])
    fit = robust_fit(twins, Y)
    assert_allclose(fit.predict(twins), fit.fitted)
    with pytest.raises(ValueError, match="several columns are named 'a'"):
        robust_fit(twins.iloc[:, :1], Y).predict(twins)


def test_indexes_must_agree():
    with pytest.raises(ValueError, match="different indexes"):
        robust_fit(pd.DataFrame(X), pd.Series(Y)[::-1])


def test_masked_values_are_refused():
    hidden = np.ma.masked_equal(X, 9)
    for table in hidden, list(hidden):
        with pytest.raises(ValueError, match="X has masked"):
            robust_fit(table, Y)
        with pytest.raises(ValueError, match="X has masked"):
            robust_fit(X, Y).predict(table)


def test_a_very_wide_table_is_refused_before_it_is_converted():
    huge = np.broadcast_to(1, (10**6, 10**5))
    for table in huge, [huge[0]] * 10**6, pd.DataFrame(huge[:3]):
        for fit in robust_fit, RobustRegressor().fit:
            with pytest.raises(ValueError, match="100000 columns, but a fit has at most 300"):
                fit(table, Y)


def test_arrays_do_not_import_narwhals():
    script = (
        "import sys, ncgfast; ncgfast.robust_fit(range(5), [0, 1.1, 1.8, 3.3, 4]).predict([1]);"
        "print('narwhals' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def stored(name):
    pytest.importorskip("numpy._core.multiarray", reason="old NumPy cannot read NumPy 2's pickles")
    return pickle.loads((STORED / name).read_bytes())


def test_released_pickles_predict_by_name(make):
    """The release fitted these to X and Y: one as a pandas frame, and one with `names=`."""
    for fit in stored("fits-1.pickle"):
        assert_allclose(fit.predict(make(b=B, a=A)), fit.fitted)
        assert_allclose(fit.conf_int(), robust_fit(X, Y).conf_int(), rtol=1e-4)
        with pytest.raises(ValueError, match="lacks"):
            fit.predict(make(b=B, A=A))


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_estimator_predicts(make):
    model = stored("regressor-1.pickle")
    assert_allclose(model.predict(make(a=A, b=B)), X @ model.coef_ + model.intercept_)


def test_a_column_of_lists_is_refused_as_such():
    with pytest.raises(TypeError, match="in column 'b', not single numbers"):
        robust_fit(pl.DataFrame({"a": A, "b": [[b] for b in B]}), Y)
