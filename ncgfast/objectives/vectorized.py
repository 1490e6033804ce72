"""Call a Python function on many instances at once, and check what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncgfast._checks import Array, add_note, as_real_array

# Of x and data in one call. The function makes temporaries of that size, which should stay cached.
CACHED_BYTES = 2**19
# Fewer rows leave too much of the time to Python. More spread the runs' own state past the cache.
LEAST_WIDTH, MOST_WIDTH = 16, 1024
# The runs in step may hold this many bytes in all, at about so many vectors each.
STATE_BYTES, STATE_VECTORS = 2**26, 64
# As runs end, calls narrow by this factor, so that a jitted function sees few shapes.
NARROWING = 4
_FORMS = {
    1: "Return one number for each row of x: sum the residuals' losses with axis=1.",
    2: "Return one gradient for each row of x.",
}


def default_width(n: int, data: tuple[NDArray[Any], ...]) -> int:
    row_bytes = 8 * n + sum(array[:1].nbytes for array in data)
    width = min(max(CACHED_BYTES // row_bytes, LEAST_WIDTH), MOST_WIDTH)
    width = max(1, min(width, STATE_BYTES // (8 * n * STATE_VECTORS)))
    return 2 ** (width.bit_length() - 1)


def call_widths(width: int, count: int, n: int) -> list[int]:
    """The numbers of rows that calls may have, for `width` runs in step among `count` instances.

    None equals `count` or n. So an array with a row for every instance, or a transposed gradient,
    fails by its shape, and cannot pair the wrong rows in silence.
    """
    widths = [width]
    while widths[-1] // NARROWING >= LEAST_WIDTH:
        widths.append(widths[-1] // NARROWING)
    taken = {count, n} - {1}
    return [min({rows, rows + 1, rows + 2} - taken) for rows in widths]


@dataclass(frozen=True)
class VectorCall:
    fun: Callable[..., Any]
    jac: Any
    data: tuple[NDArray[Any], ...]
    args: tuple[Any, ...]
    count: int

    def __call__(
        self, x: Array, instances: NDArray[np.int64], wants_gradients: bool
    ) -> tuple[Array | None, Array | None]:
        shape = x.shape
        rows = [array.take(instances, 0, mode="clip") for array in self.data]
        try:
            result = (self.jac if wants_gradients else self.fun)(x, *rows, *self.args)
        except (ValueError, TypeError, IndexError) as error:
            # NumPy and JAX report a mismatch by the two shapes.
            if self.count > 1 and all(str(size) in str(error) for size in (len(x), self.count)):
                raise ValueError(f"{error}\n{self._rule(shape)}") from error
            add_note(
                error,
                f"With vectorized=True, x has a row for each of many instances. Here its shape was "
                f"{shape}, and the shapes of data were {[row.shape for row in rows]}.",
            )
            raise
        if wants_gradients:
            return None, self._checked("the gradients", result, shape, shape)
        if self.jac is not True:
            return self._checked("the values", result, shape[:1], shape), None
        if not isinstance(result, (tuple, list)) or len(result) != 2:
            raise TypeError("with jac=True, the objective must return (values, gradients)")
        return (
            self._checked("the values", result[0], shape[:1], shape),
            self._checked("the gradients", result[1], shape, shape),
        )

    def _checked(
        self, name: str, result: Any, wanted: tuple[int, ...], x_shape: tuple[int, ...]
    ) -> Array:
        if isinstance(result, tuple) and name == "the values":
            raise TypeError(
                "the objective returned a tuple: for (values, gradients), pass jac=True"
            )
        array = as_real_array(name, result)
        if array.shape != wanted:
            is_mispaired = array.ndim == len(wanted) and len(array) != wanted[0]
            hint = self._rule(x_shape) if is_mispaired else _FORMS[len(wanted)]
            raise ValueError(
                f"{name} have shape {array.shape}, but must have shape {wanted}. {hint}"
            )
        return np.ascontiguousarray(array)

    def _rule(self, x_shape: tuple[int, ...]) -> str:
        return (
            f"This call had x of shape {x_shape}, whose rows stand for any of the {self.count} "
            "instances. An array with a row for each instance belongs in data, which is cut to "
            "match; args is for what all instances share."
        )
