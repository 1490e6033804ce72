"""The S step: find the coefficients whose residuals have the least M-scale.

Coefficients have a scale below s exactly when Tukey's loss at scale s is below a fixed level. So
all candidates can be improved together, by one batch of NCG runs at the best scale so far.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ncgfast.core.runtime.watch import Watch
from ncgfast.objectives.losses import Tukey
from ncgfast.robust.basis import Array
from ncgfast.robust.blas import one_blas_thread
from ncgfast.robust.subsets import Candidates
from ncgfast.runtime.threads import run_threads
from ncgfast.solve.batch import minimize_batch

C0 = 1.54764
SAMPLE_ROWS = 2000
# Less work than this, in multiply-adds, does not pay for threads.
LEAST_SHARED_WORK = 2_000_000


@dataclass
class Rows:
    """Whitened data. A residual within its tolerance is zero but for rounding."""

    Z: Array
    y: Array
    tolerances: Array
    threads: int

    def _share(self, count: int, task: Callable[[Candidates, slice], None]) -> None:
        workers = min(self.threads, count) if count * self.Z.size > LEAST_SHARED_WORK else 1
        parts = [slice(count * i // workers, count * (i + 1) // workers) for i in range(workers)]

        def work(watch: Watch) -> None:
            task(Candidates(self.Z, self.y, self.tolerances, C0, watch), parts.pop())

        run_threads(work, workers, None)

    def residuals(self, coefficients: Array) -> Array:
        return self.y - np.einsum("ij,j->i", self.Z, coefficients)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        seeds = random.integers(2**64, size=count, dtype=np.uint64)
        starts = np.empty((count, self.Z.shape[1]))
        self._share(count, lambda worker, part: worker.draw(seeds[part], starts[part]))
        return starts

    def judge(self, starts: Array, precision: float = 1e-7) -> tuple[Array, Array]:
        """The scale of each start, and its number of zero residuals."""
        out = np.empty((len(starts), 2))
        self._share(len(out), lambda worker, part: worker.judge(starts[part], precision, out[part]))
        return out[:, 0], out[:, 1]

    def improve(self, starts: Array, scale: float, gtol: float, maxiter: int) -> Array:
        threads = self.threads if 20 * len(starts) * self.Z.size > LEAST_SHARED_WORK else 1
        objective = Tukey(self.Z, self.y, C0, scale=scale)
        gtol /= 2.0 ** round(np.log2(scale))  # rounded, so that the checked options are reused
        return minimize_batch(objective, starts, threads=threads, gtol=gtol, maxiter=maxiter).x

    def is_exact(self, zeros: float) -> bool:
        """Whether the other rows, whose losses are at most 1, cannot sum past (m - k) / 2."""
        m, k = self.Z.shape
        return zeros >= (m + k) / 2

    def sample(self, random: np.random.Generator) -> "Rows":
        """Some of the rows, with a few more for any column that they miss: a rare dummy, say."""
        m, k = self.Z.shape
        if m <= max(SAMPLE_ROWS, 20 * k):
            return self
        chosen = random.choice(m, max(SAMPLE_ROWS, 20 * k), replace=False)
        with one_blas_thread(self.Z):
            for _ in range(k):
                values, vectors = np.linalg.eigh(self.Z[chosen].T @ self.Z[chosen])
                if values[0] > 1e-14 * values[-1]:
                    break
                reach = np.abs(self.Z @ vectors[:, 0])
                missed = random.permutation(np.flatnonzero(reach > 0.1 * reach.max()))
                chosen = np.union1d(chosen, missed[:10])
        return Rows(self.Z[chosen], self.y[chosen], self.tolerances[chosen], self.threads)


def _best(starts: Array, scales: Array, count: int) -> Array:
    """The `count` best starts. Those that share a scale have met, and count once."""
    _, firsts = np.unique(np.round(np.log(scales), 5), return_index=True)
    return starts[firsts[:count]]


def _central_fits(rows: Rows, T: Array) -> Array:
    """Least squares on the half of the rows nearest to the medians: of y, and of X and y."""
    table = np.column_stack([np.linalg.solve(T.T, rows.Z.T).T, rows.y])
    deviations = np.abs(table - np.median(table, axis=0))
    spreads = np.median(deviations, axis=0)
    # This leaves out the intercept and rare dummies, which are constant but for rounding.
    varied = spreads > 1e-9 * np.abs(table).mean(axis=0)
    distances = (deviations[:, varied] / spreads[varied]).sum(axis=1), deviations[:, -1]
    halves = (np.argsort(d, kind="stable")[: sum(rows.Z.shape) // 2 + 1] for d in distances)
    return np.array([np.linalg.lstsq(rows.Z[h], rows.y[h], rcond=None)[0] for h in halves])


def search(rows: Rows, T: Array, random: np.random.Generator) -> tuple[Array, float]:
    """A few promising coefficients, best first, and the best scale. Z is X T."""
    # Enough subsets that some are clean with 40% of bad rows, while that is affordable.
    starts = rows.draw(random, int(np.clip(10 / 0.6 ** min(rows.Z.shape[1], 20), 500, 3000)))
    if rows.Z.shape[1] >= 10:  # every subset may then hold a row of a large, far cluster
        with one_blas_thread(rows.Z):
            starts = np.vstack([starts, _central_fits(rows, T)])
    scales, zeros = rows.judge(starts, 1e-2)
    if rows.is_exact(zeros.max()):
        return starts[[zeros.argmax()]], float(scales[zeros.argmax()])
    small = rows.Z.size < 5000
    # Local minima multiply with the columns, and few rows make each run cheap.
    wide = max(30, 3 * rows.Z.shape[1] ** 2 // 2)
    for count, maxiter in ((wide, 8), (wide // 4, 30)) if small else ((30, 6), (8, 25)):
        starts = rows.improve(_best(starts, scales, count), scales.min(), 1e-5, maxiter)
        scales, _ = rows.judge(starts)
    close = scales < 1.03 * scales.min()
    return _best(starts[close], scales[close], 5 if small else 2), float(scales.min())


def refine(rows: Rows, starts: Array) -> tuple[Array, float]:
    """Alternate NCG runs and scales until the best scale settles. An exact fit has scale 0."""
    scale = np.inf
    for turn in range(100):
        scales, zeros = rows.judge(starts)
        if rows.is_exact(zeros.max()):
            return starts[zeros.argmax()], 0.0
        if scales.min() >= scale * (1 - 1e-7):
            break
        scale = scales.min()
        starts = rows.improve(starts if turn < 1 else _best(starts, scales, 1), scale, 1e-6, 500)
    return starts[scales.argmin()], float(scales.min())
