import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from ncgfast import robust_fit

X = np.arange(30.0)
Y = 1 + 2 * X + np.sin(X)


def drawn(fit):
    figure = fit.plot(Figure(layout="constrained"))
    figure.savefig(io.BytesIO(), format="png")
    return figure.axes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("far", [300, 9.97e36])
def test_far_rows_do_not_squeeze_the_rest(far):
    fit = robust_fit([*X, far, 5, 6], [*Y, 0, far, np.nan], missing="drop")
    by_fit, _, by_leverage, line = drawn(fit)
    assert np.ptp(fit.fitted[:30]) > np.ptp(by_fit.get_xlim()) / 2
    assert np.ptp(fit.leverages[:30]) * 16 > np.ptp(by_leverage.get_xlim()) / 2
    assert np.ptp(Y) > np.ptp(line.get_ylim()) / 2
    assert {label.get_text() for label in line.texts} == {"30", "31"}


@pytest.mark.filterwarnings("error", "ignore:exact fit")
@pytest.mark.parametrize("y", [Y, np.where(X < 27, X, 0), np.ones(30)])
def test_several_predictors_and_exact_fits(y):
    assert drawn(robust_fit(np.column_stack([X, X**2]), y))[3].get_xlabel() == "row"


def test_outliers_in_one_corner_have_a_label_each_and_point_there():
    by_fit, _, _, line = drawn(robust_fit([*X, 700, 1000], [*Y, 30, 31]))
    first, second = (label.get_window_extent() for label in by_fit.texts)
    assert not first.padded(-1).overlaps(second.padded(-1))
    corner, edge = (
        next(mark for mark in axes.lines if "beyond" in mark.get_label()) for axes in (by_fit, line)
    )
    assert corner.get_marker()[0].tolist() == [1, -1]  # the tip
    assert edge.get_marker() == ">"
