"""What the reader of a curve's fit should know: what was left out, and what not to trust."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ncgfast._checks import Array
from ncgfast._text import counted, listed
from ncgfast.core.curves.plan import Role
from ncgfast.curves.record import CurveRecord
from ncgfast.curves.status import Origin
from ncgfast.fits.estimates import has_few_rows

MOST_CORRELATION = 0.999
# Scatter is worth a note if it is this many times what sigma allows, and this unlikely by chance.
MOST_SCATTER, SCATTER_LEVEL = 1.2, 1e-3
# In its own standard errors: a correlation of the noise with the signal that chance rarely gives.
MOST_GROWTH = 2
NO_ROOM = "maxfev left no room to search for a start, and this fit may not be the best"


def write_notes(fit: CurveRecord) -> list[str]:
    """That on undetermined parameters, if there is one, comes first."""
    return [*_on_parameters(fit), *fit.search_notes, *_on_points(fit)]


def on_origin(origin: int) -> str:
    doubt = (
        ", but the residuals have a pattern: the model may not suit the data, or a better fit was "
        "missed"
    )
    return "the start was searched for" + doubt * (origin == Origin.UNSETTLED)


def on_rival(names: list[str], params: Array, is_better: bool) -> str:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, params, strict=True))
    if is_better:
        return f"the cost is lower where no minimum was found, at {values}: give bounds"
    return f"another fit is nearly as good: {values}. To choose, give p0 or bounds"


def _on_parameters(fit: CurveRecord) -> Iterator[str]:
    def named(role: Role) -> str:
        return listed([repr(fit.names[j]) for j in np.flatnonzero(fit.roles == role)])

    if names := named(Role.UNDETERMINED):
        reason = "other values fit just as well"
        if np.isinf(fit.whole_covariance).any():
            reason = "no points are left over to measure the noise"
        yield f"the data do not determine {names}: {reason}"
    elif names := listed([repr(fit.names[j]) for j in _confounded(fit)]):
        yield f"the data hardly tell {names} apart, so their errors are rough: try a simpler model"
    if names := named(Role.ROUGH):
        yield (
            f"the model has no clear slope along {names}, so the errors may be far too small: "
            "compute it to more digits, or measure x from its middle"
        )
    if names := named(Role.ON_BOUND):
        yield f"on a bound, and so without a standard error: {names}"
    if names := named(Role.FIXED):
        yield f"fixed by equal bounds: {names}"


def _confounded(fit: CurveRecord) -> list[int]:
    """The parameters whose very sign is in doubt, as another can make up for them."""
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = fit.covariance / fit.stderr / fit.stderr[:, None]
    is_tied = np.count_nonzero(np.abs(correlations) > MOST_CORRELATION, axis=1) > 1
    vague = np.flatnonzero(is_tied & (2 * fit.stderr > np.abs(fit.params))).tolist()
    return vague if len(vague) > 1 else []


def _on_points(fit: CurveRecord) -> Iterator[str]:
    if left_out := fit.residuals.size - fit.points_used:
        yield f"left out {counted(left_out, 'point')} with NaN"
    freedom = fit.degrees_of_freedom
    if fit.is_singular and np.ptp((fit.fitted + fit.residuals)[~np.isnan(fit.fitted)]) == 0:
        yield "nothing to fit: the data are constant"
    elif fit.lacks_signal:
        yield (
            "the model fits hardly better than a constant: the data may hold nothing to fit, or "
            "p0 may be too far off"
        )
    scatter = fit.scale**2 * freedom
    is_wide = fit.scale > MOST_SCATTER and chdtrc(freedom, scatter) < SCATTER_LEVEL
    if fit.options.knows_variance and is_wide:
        source = "counts would" if fit.loss == "poisson" else "sigma says"
        yield (
            f"the points scatter {fit.scale:.2g} times as widely as {source}, so the standard "
            "errors are too small, or the model does not fit"
        )
    if fit.options.finds_start and not fit.options.f_scale:
        yield from _on_scale(fit, freedom)
    if fit.outlier_count and _noise_grows(fit):
        yield (
            "the noise grows with the signal, so the highest points may be outliers only for that "
            'reason: give a sigma that grows too, or for counts use loss="poisson"'
        )


def _noise_grows(fit: CurveRecord) -> bool:
    """By the ranks of the residuals' sizes, which a few true outliers cannot sway."""
    used = ~np.isnan(fit.residuals)
    signal = np.abs(fit.fitted[used])
    signal -= signal.mean()
    sizes = np.abs(fit.weighted_residuals[used])
    ranks = np.searchsorted(np.sort(sizes), sizes) / len(sizes)
    is_high = signal[sizes >= fit.options.cutoff * fit.scale].sum() > 0
    return bool(is_high and signal @ ranks > MOST_GROWTH * np.linalg.norm(signal) * ranks.std())


def _on_scale(fit: CurveRecord, freedom: int) -> Iterator[str]:
    rounding = fit.precision**0.5 * np.nanmax(np.abs(fit.fitted))
    is_on_curve = np.abs(fit.residuals) <= rounding
    if fit.outlier_count and 2 * np.count_nonzero(is_on_curve) > fit.points_used:
        yield (
            "exact fit: most points lie on the curve, so the scale is about 0, and all others "
            "are outliers. If the data are whole numbers, give f_scale"
        )
    elif has_few_rows(fit.points_used - fit.outlier_count, freedom, is_corrected=True):
        yield "with so few points, the scale and the intervals are rough: give f_scale, if known"
