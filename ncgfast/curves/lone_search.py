"""A lone fit whose start may need a search: its own start first, and then those that are found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast.core.curves.plan import Role
from ncgfast.core.curves.screen import Screen
from ncgfast.core.tracing.machine import with_padding
from ncgfast.curves.aliases import ROUGH, Chords
from ncgfast.curves.candidates import CLEAR_GAIN, NO_FIT, SIGNAL, SLIGHT, STRONG_PATTERN, Verdict
from ncgfast.curves.cubes import Indexes
from ncgfast.curves.driver import Figures, Solver, StalledError
from ncgfast.curves.faults import Faults
from ncgfast.curves.guesses import order_of
from ncgfast.curves.model import Model
from ncgfast.curves.notes import NO_ROOM, on_origin, on_rival
from ncgfast.curves.search import Brief, Found, search
from ncgfast.curves.status import TOLERATED, UNUSABLE, Origin
from ncgfast.curves.subject import Subject, quietly
from ncgfast.runtime.threads import progress_bar

# A clearly good fit explains so many variances for each point.
CLEAR_SIGNAL = 9
# With fewer degrees of freedom, a robust fit that follows an outlier can look as good as any.
ROBUST_FREEDOM = 25
# In variances: another fit is nearly as good if it costs no more than this beyond the best.
NEARLY = 4
FINAL_CALLS = 30  # for each parameter and one more: those of `maxfev` that a search leaves


class Ending(NamedTuple):
    figures: Figures
    verdict: Verdict
    error: Exception | None = None  # then the figures are blank

    @property
    def params(self) -> Array:
        return self.figures.params[0]

    @property
    def status(self) -> int:
        return self.figures.counts.item(0)

    @property
    def is_fitted(self) -> bool:
        return self.status in TOLERATED

    @property
    def is_regular(self) -> bool:
        return self.is_fitted and Role.UNDETERMINED not in self.figures.roles[0].tolist()

    @property
    def is_sound(self) -> bool:
        _, _, pattern, signal = self.verdict
        return self.is_regular and pattern < STRONG_PATTERN and signal > SIGNAL


@dataclass
class LoneSearch:
    solver: Solver
    model: Model  # the solver's, without a callback
    subject: Subject
    names: list[str]
    brief: Brief
    progress: bool
    calls: int = 0
    notes: list[str] = field(default_factory=list)

    def fit(self) -> Figures:
        """The search takes the place of the fallback, unless it finds nothing sound. With
        `maxfev` it comes after, so as to take no calls that the fallback would have needed."""
        own = self._from(self.subject.start, is_hasty=self.brief.most_calls == np.inf)
        if own.status in UNUSABLE or (not self.brief.is_forced and self._stands(own)):
            return own.figures
        found = self._search()
        endings = self._finish(found.starts if found else [])
        if isinstance(own.error, StalledError) and not (endings and endings[0].is_sound):
            own = self._from(self.subject.start, is_hasty=False)
        if found and found.is_wanted and endings[0].is_fitted and not own.verdict.is_plain:
            own = own._replace(verdict=NO_FIT)  # it may have left for a peak that was not meant
        chosen = self._choose(own, endings)
        if chosen.error:
            raise chosen.error
        if found is None:
            self.notes.append(NO_ROOM)
        elif chosen.verdict.pattern > STRONG_PATTERN and endings:
            self.notes.append(on_origin(Origin.UNSETTLED))
        elif chosen is not own or self.brief.is_forced:
            self.notes.append(on_origin(Origin.SEARCHED))
        if found and found.twin is not None and chosen is endings[0]:
            self.notes.append(on_rival(self.names, found.twin, is_better=False))
        elif rival := _rival(chosen, [*endings, own]):
            self.notes.append(
                on_rival(self.names, rival.params, rival.verdict.beats(chosen.verdict))
            )
        chosen.figures.counts[0, 1] = self.calls
        return chosen.figures

    def _stands(self, own: Ending) -> bool:
        options, freedom = self.solver.options, len(self.solver.y) - len(self.names)
        if own.is_fitted and np.ptp(self.subject.y[self.subject.used]) == 0 and self.solver.y[0]:
            return True
        if self._is_good(own) and (freedom >= ROBUST_FREEDOM or not options.is_robust):
            return True
        return own.is_regular and not options.is_robust and self._is_linear(own.params)

    def _is_good(self, ending: Ending) -> bool:
        return bool(
            ending.is_regular
            and ending.verdict.is_plain
            and ending.verdict.signal > CLEAR_SIGNAL * len(self.solver.y)
            and self._roughness(ending) < ROUGH
        )

    def _is_linear(self, params: Array) -> bool:
        """Then there is no other minimum."""
        factors = np.linspace(1.3, 2.9, len(params))
        far = np.clip(params * factors + self.subject.start, *self.subject.bounds)
        with quietly():
            a, b, middle = (self._values(each) for each in (params, far, (params + far) / 2))
        return bool(np.abs(a + b - 2 * middle).max() < 1e-9 * np.abs(a - b).max())

    def _search(self) -> Found | None:
        """None if `maxfev` leaves no room."""
        reserve = FINAL_CALLS * (len(self.names) + 1)
        left = self.brief.most_calls - self.calls - reserve
        if left < 2 * reserve:
            return None
        with progress_bar(self.progress, None, " calls") as show:
            found = search(self.subject, self.brief._replace(most_calls=left), show)
        self.calls += found.calls
        return found

    def _finish(self, starts: Array | list[Array]) -> list[Ending]:
        """Fit from the best start, and from those that might rival it."""
        endings: list[Ending] = []
        with quietly():
            for start in starts:
                is_settled = endings and endings[0].is_fitted
                if not (is_settled and endings[0].verdict.beats(self._judge(start), 5 * NEARLY)):
                    endings.append(self._from(start, is_hasty=False))
        # On a thinned curve, or under another loss, the search may have ranked them otherwise.
        for ending in endings[1:]:
            if ending.verdict.beats(endings[0].verdict, NEARLY):
                endings.sort(key=lambda each: each is not ending)
        return endings

    def _choose(self, own: Ending, found: list[Ending]) -> Ending:
        """Its own, unless another is clearly better. A fit beats a failure that is not."""
        if not found:
            return own
        fitted = next((each for each in found if each.is_fitted), None)
        if not own.is_fitted:
            best = min([*found, own], key=lambda each: each.verdict.score)
            if fitted and not best.verdict.beats(fitted.verdict, NEARLY):
                return fitted
            return own if best.error or best.verdict.score == np.inf else best
        if fitted is None:
            return own
        if not fitted.verdict.signal > SIGNAL:  # a search finds something in any noise
            margin = 4.0 * NEARLY
        elif self._roughness(own) > max(ROUGH, 2 * self._roughness(fitted)):  # an alias
            margin = -NEARLY
        else:
            margin = SLIGHT if fitted.is_regular and not own.is_regular else CLEAR_GAIN
        return fitted if fitted.verdict.beats(own.verdict, margin) else own

    def _from(self, start: Array, is_hasty: bool) -> Ending:
        # A callback may stop the fit by any exception.
        has_callback = self.model is not self.solver.model
        forgiven = (StalledError, ArithmeticError, ValueError) if has_callback else Exception
        try:
            figures = self.solver.fit(start, max(self.brief.most_calls - self.calls, 1), is_hasty)
        except MemoryError:
            raise
        except forgiven as error:
            self.calls += error.args[0] if isinstance(error, StalledError) else 1
            return Ending(Figures.skipped(1, len(start)), NO_FIT, error)
        self.calls += figures.counts.item(1)
        is_usable = figures.counts.item(0) not in UNUSABLE
        return Ending(figures, self._judge(figures.params[0]) if is_usable else NO_FIT)

    def _values(self, params: Array) -> Array:
        self.calls += 1
        return Faults().values(self.model, 0, params)

    def _judge(self, params: Array) -> Verdict:
        y, sigma = self.solver.y[None], self.solver.sigma
        sigma = None if sigma is None else sigma[None]
        curve = with_padding(self._values(params)[None])
        figures = self._screen.judge(y, sigma, self._order[None], curve, len(self.subject.free))
        return Verdict(*figures[:, 0])

    def _roughness(self, ending: Ending) -> float:
        self.calls += 2
        return self._chords.roughness(ending.params)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(len(self.solver.y), 0, self.solver.plan)

    @cached_property
    def _order(self) -> Indexes:
        """Of the solver's points."""
        axes, is_whole = self.subject.axes, len(self.subject.y) == len(self.solver.y)
        return order_of(axes if is_whole else axes[:, ~np.isnan(self.subject.y)])

    @cached_property
    def _chords(self) -> Chords:
        return Chords(self.subject.model)


def _rival(chosen: Ending, endings: list[Ending]) -> Ending | None:
    """A different fit that is nearly as good, or better. One of equal cost is a mirror image."""
    errors = np.sqrt(chosen.figures.covariance[0].diagonal())
    for other in sorted(endings, key=lambda each: each.verdict.score):
        gap = (other.verdict.score - chosen.verdict.score) / chosen.verdict.variance
        if (
            gap < NEARLY
            and abs(gap) > SLIGHT
            and (abs(other.params - chosen.params) > 2 * errors).any()
        ):
            return other
    return None
