"""What the fit of a curve holds. Its notes and its plot are made from this."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, gammaln, xlogy

from ncgfast._checks import Array
from ncgfast.core.curves.misfit import robust_weights
from ncgfast.core.curves.plan import Plan, Role
from ncgfast.curves.options import FitOptions
from ncgfast.curves.stored import StoredModel
from ncgfast.fits.estimates import Estimates
from ncgfast.fits.summary import OneFit

# Student's t with so many degrees of freedom is the normal distribution.
ENDLESS = 10**10
# A model shows a signal if noise alone would let it beat a constant so well less often than this.
SIGNAL_LEVEL = 1e-3
# Or if it explains this share of the variation: a few points cannot pass that test.
CLEAR_SHARE = 0.9


class CurveEstimates(Estimates):
    """For one fit or for many. The last axes run over the parameters."""

    options: FitOptions
    roles: NDArray[np.int8]
    whole_covariance: Array  # of all parameters, whatever their roles
    points_used: Any
    outlier_count: Any
    r_squared: Any
    cost: Any
    precision: Any
    has_own_loss = False
    _noun, _format = "parameter", 2  # format 1 has no units

    def __getstate__(self: Any) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        model = self.model if isinstance(self.model, StoredModel) else StoredModel(self.model)
        return state | {"model": model, "version": self._format}

    def __copy__(self) -> Any:
        return self._holding(dict(vars(self)))

    def __deepcopy__(self: Any, memo: dict[int, Any]) -> Any:
        """Unlike a pickle, a copy shares the model, which may not be fit to copy."""
        memo.setdefault(id(self.model), self.model)
        return self._holding(copy.deepcopy(vars(self), memo))

    @classmethod
    def _holding(cls, state: dict[str, Any]) -> Any:
        fit = object.__new__(cls)
        fit.__dict__ = state
        return fit

    @property
    def on_bound(self) -> NDArray[np.bool_]:
        return self.roles == Role.ON_BOUND

    @property
    def undetermined(self) -> NDArray[np.bool_]:
        return self.roles == Role.UNDETERMINED

    @cached_property
    def stderr(self) -> Array:  # type: ignore[override]
        variances = np.diagonal(self.whole_covariance, axis1=-2, axis2=-1)
        return np.sqrt(_marked(variances, self.on_bound, self.undetermined))

    @property
    def covariance(self) -> Array:
        if not np.count_nonzero(self.roles):
            return self.whole_covariance
        held, lost = self.on_bound, self.undetermined
        pairs = (marks[..., None] | marks[..., None, :] for marks in (held, lost))
        return _marked(self.whole_covariance, *pairs)

    @property
    def degrees_of_freedom(self) -> Any:
        """The points that were used and are no outliers, less the parameters that are not fixed."""
        return self.points_used - self.outlier_count - self._free

    @property
    def lacks_signal(self) -> Any:
        """Whether the model is hardly better than a constant, by the F test."""
        terms, freedom = self._free - 1, self.degrees_of_freedom
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.maximum(self.r_squared, 0) / (1 - self.r_squared) * freedom / terms
        chance = fdtrc(np.maximum(terms, 1), np.maximum(freedom, 1), ratio)
        return (terms > 0) & (chance > SIGNAL_LEVEL) & (self.r_squared < CLEAR_SHARE)

    @property
    def steps(self) -> Array:
        """For differences: far less than a standard error, but more than rounding."""
        errors = np.sqrt(np.diagonal(self.whole_covariance, axis1=-2, axis2=-1))
        sizes, precision = np.abs(self.params), np.expand_dims(self.precision, -1)
        steps = precision**0.2 * np.where(np.isfinite(errors), errors, 0)
        steps = np.where(steps > 1e4 * precision * sizes, steps, precision**0.5 * sizes)
        return np.where(steps > 0, steps, precision**0.5) * (self.roles != Role.FIXED)

    @property
    def chi2(self) -> Any:
        """The sum of the squared residuals over `sigma`; for counts, the deviance."""
        return 2 * self.cost if self._is_likelihood else self._sums[0]

    @property
    def aic(self) -> Any:
        """Akaike's criterion. The noise's variance counts as a parameter, unless it is known."""
        return self._criterion(2)

    @property
    def bic(self) -> Any:
        """Schwarz's criterion, likewise."""
        return self._criterion(np.log(np.maximum(self.points_used, 1)))

    def _criterion(self, price: Any) -> Any:
        if not self._is_likelihood:
            return self.cost * np.nan
        chi2, norms = self.chi2, self._sums[1]
        if self.options.knows_variance:
            return chi2 + norms + price * self._free
        with np.errstate(divide="ignore", invalid="ignore"):
            fit = self.points_used * (np.log(np.divide(chi2, self.points_used)) + 1)
        return fit + norms + price * (self._free + 1)

    @property
    def _sums(self) -> tuple[Any, Any]:
        """Of the squared residuals over sigma, at least under a robust loss; and `log_norms`."""
        raise NotImplementedError

    @property
    def _is_likelihood(self) -> bool:
        return not (self.options.is_robust or self.has_own_loss)

    @property
    def _free(self) -> Any:
        return np.count_nonzero(self.roles != Role.FIXED, axis=-1)

    @property
    def _freedom(self) -> Any:
        return ENDLESS if self.options.knows_variance else np.maximum(super()._freedom, 1)


def log_norms(options: FitOptions, y: Array, sigma: Array | None) -> Any:
    """What minus twice the log-likelihood has beside `chi2`, along the last axis. NaN is a gap."""
    if options.loss == "poisson":
        terms = gammaln(y + 1) + y - xlogy(y, y)
    else:
        terms = np.log(np.sqrt(2 * np.pi) * np.abs(1 if sigma is None else sigma))
    return 2 * np.where(np.isnan(y + terms) | np.isinf(terms), 0, terms).sum(axis=-1)


def _marked(values: Array, on_bound: NDArray[np.bool_], undetermined: NDArray[np.bool_]) -> Array:
    return np.where(undetermined, np.inf, np.where(on_bound, np.nan, values))


@dataclass(eq=False, repr=False)
class CurveRecord(CurveEstimates, OneFit):
    """`CurveFit` describes these fields."""

    model: Callable[..., Any]
    names: list[str]
    options: FitOptions
    params: Array
    whole_covariance: Array
    roles: NDArray[np.int8]
    scale: float
    cost: float
    r_squared: float
    precision: float  # of the model's values
    nfev: int
    points_used: int
    outlier_count: int
    bounds: tuple[Array, Array] | None
    xdata: Any
    sigma: Array | None  # like the next two, for each point that was given
    fitted: Array
    residuals: Array
    details: dict[str, Any] | None = None  # for `full_output`
    units: tuple[Any, Any] | None = None  # of xdata and ydata, if they are known
    search_notes: Sequence[str] = ()
    has_own_loss: bool = False  # the user's function, whose roots were fitted by least squares
    log_correlation: float = 0  # of the determinant of the points' correlations

    @property
    def is_singular(self) -> bool:
        return bool(np.count_nonzero(self.roles) and self.undetermined.any())

    @property
    def loss(self) -> str:
        return self.options.loss

    @property
    def weighted_residuals(self) -> Array:
        """Over sigma; or for counts, over the root of the fitted value."""
        if self.loss == "poisson":
            return self.residuals / np.sqrt(np.where(self.fitted > 0, self.fitted, 1))
        return self.residuals if self.sigma is None else self.residuals / self.sigma

    @cached_property
    def weights(self) -> Array:
        residuals = self.weighted_residuals.ravel()
        weights = np.ones(len(residuals))
        if self.options.is_robust:
            weights = robust_weights(np.nan_to_num(residuals), Plan(self.options), self.scale)
        return np.where(np.isnan(residuals), np.nan, weights).reshape(self.residuals.shape)

    @cached_property
    def outliers(self) -> NDArray[np.intp]:
        reach = self.options.cutoff * self.scale if self.options.is_robust else np.inf
        return np.flatnonzero(np.abs(self.weighted_residuals) >= reach)

    @property
    def _sums(self) -> tuple[Any, Any]:
        used = ~np.isnan(self.residuals)
        y, sigma = (self.fitted + self.residuals)[used], self.sigma
        y = np.maximum(y, 0) if self.loss == "poisson" else y  # a count of 0, but for rounding
        norms = log_norms(self.options, y, None if sigma is None else sigma[used])
        return np.sum(self.weighted_residuals[used] ** 2), norms + self.log_correlation
