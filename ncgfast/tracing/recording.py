"""Stand-ins for numbers and arrays, which note in a record what NumPy does to them."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ncgfast.tracing.operations import (
    MOST_INTEGER_POWER,
    ON_TRUTHS,
    PARTIALS,
    REWRITES,
    TESTS,
    has_loop,
    whole_power,
)

MOST_NODES = 5000  # of a record, with its derivatives


class UntraceableError(Exception):
    """Its text completes "the function cannot be traced, as ..."."""


class Node(NamedTuple):
    operation: Any  # a ufunc or the like; or "parameter", "input" or "constant"
    operands: tuple[int, ...]  # earlier nodes
    is_vector: bool  # it has a value for each point
    value: Any  # of a scalar, at the parameters that were traced; and of any constant


class Record:
    """Of a function of scalar parameters, and of vectors of `size` points."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.nodes: list[Node] = []
        self.places: dict[Any, int] = {}  # the same operation on the same operands is noted once
        self.guards: dict[int, bool] = {}  # the way that each `if` went
        self.refusal: UntraceableError | None = None  # it stands, even if the function catches it

    def refuse(self, reason: str) -> NoReturn:
        self.refusal = self.refusal or UntraceableError(reason)
        raise self.refusal

    def note(self, key: Any, node: Node, shape: tuple[int, ...]) -> "StandIn":
        if key not in self.places:
            if len(self.nodes) == MOST_NODES:
                self.refuse(f"it takes over {MOST_NODES} operations")
            self.places[key] = len(self.nodes)
            self.nodes.append(node)
        return StandIn(self, self.places[key], shape)

    def parameter(self, value: float) -> "StandIn":
        return self.note(len(self.nodes), Node("parameter", (), False, np.float64(value)), ())

    def input(self) -> "StandIn":
        return self.note(len(self.nodes), Node("input", (), True, None), (self.size,))

    def operand(self, value: Any) -> "StandIn":
        """What does not depend on a stand-in has been computed by NumPy, and is a constant."""
        if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 0:
            value = value.item()
        if isinstance(value, StandIn):
            return value if value.record is self else self.refuse("it keeps values between calls")
        if not isinstance(value, (int, float, list, np.generic)) and type(value) is not np.ndarray:
            self.refuse(f"it computes with a {type(value).__name__}")
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            kind = "parameters" if array.dtype == object else array.dtype.name
            self.refuse(f"it makes an array of {kind}")
        if array.size not in (1, self.size):
            self.refuse(f"it makes an array of shape {array.shape}, for {self.size} points")
        flat = array.astype(float).ravel()
        node = Node("constant", (), array.size > 1, flat if array.size > 1 else flat[0])
        return self.note(flat.tobytes(), node, array.shape)

    def apply(self, operation: Any, *values: Any) -> "StandIn":
        operands = [self.operand(value) for value in values]
        nodes = [each.node for each in operands]
        shapes = {each.shape for each in operands} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        if math.prod(shape) not in (1, self.size):
            self.refuse(f"it makes an array of shape {shape}, for {self.size} points")
        is_vector, value = any(node.is_vector for node in nodes), None
        if all(node.operation == "constant" for node in nodes):
            folded = self.operand(operation(*(node.value for node in nodes)))
            return StandIn(self, folded.place, shape)
        if not is_vector:
            value = np.float64(operation(*(node.value for node in nodes)))
        places = tuple(each.place for each in operands)
        return self.note((operation, places), Node(operation, places, is_vector, value), shape)

    def call(self, function: Any, values: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if function in REWRITES:
            return REWRITES[function](*values, **options)
        if options or not (function in PARTIALS or has_loop(function)):
            self.refuse(" with ".join([f"it calls {function.__name__}", *options]))
        operands = [self.operand(value) for value in values]
        last = operands[-1].node
        if function is np.power and last.operation == "constant" and not last.is_vector:
            if last.value == 0.5:
                return np.sqrt(operands[0])
            if 0 < abs(last.value) <= MOST_INTEGER_POWER and last.value % 1 == 0:
                return whole_power(operands[0], int(last.value))
        if function in ON_TRUTHS and all(map(_is_truth, values)):
            return self.call(ON_TRUTHS[function], values, {})
        return self.apply(function, *operands)


def _is_truth(value: Any) -> bool:
    if isinstance(value, StandIn):
        return value.node.operation in TESTS
    return bool(np.asarray(value).dtype == bool)


class StandIn(NDArrayOperatorsMixin):
    """For a float64, or for an array of them."""

    __slots__ = ("place", "record", "shape")
    dtype = np.dtype(float)

    def __init__(self, record: Record, place: int, shape: tuple[int, ...]) -> None:
        self.record, self.place, self.shape = record, place, shape

    @property
    def node(self) -> Node:
        return self.record.nodes[self.place]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> Any:
        if method != "__call__":
            self.record.refuse(f"it calls {ufunc.__name__}.{method}")
        (out,) = options.pop("out", [None])
        result = self.record.operand(self.record.call(ufunc, values, options))
        if isinstance(out, StandIn) and out.shape:  # other names for that array see the change
            out.place = result.place
            return out
        if isinstance(out, np.ndarray):  # `+=` takes what is returned, in place of the array
            if out.dtype != float:
                self.record.refuse(f"it writes to an array of {out.dtype}")
            return result if out.shape == result.shape else result * np.ones(out.shape)
        return StandIn(self.record, result.place, result.shape)

    def __array_function__(self, function: Any, _: Any, values: Any, options: Any) -> Any:
        return self.record.call(function, values, options)

    def __bool__(self) -> bool:
        node = self.all().node
        return self.record.guards.setdefault(self.place, bool(node.value))

    def all(self) -> "StandIn":
        if self.node.is_vector:
            self.record.refuse("it branches on the values at the points")
        return self

    any = all

    def reshape(self, *shape: Any) -> "StandIn":
        return StandIn(self.record, self.place, np.empty(self.shape, bool).reshape(*shape).shape)

    def ravel(self) -> "StandIn":
        return self.reshape(-1)

    def copy(self) -> "StandIn":
        return self.reshape(self.shape)

    flatten = ravel

    def astype(self, dtype: Any) -> Any:
        is_exact = np.dtype(dtype) == float or (np.dtype(dtype) == int and _is_truth(self))
        return self * 1.0 if is_exact else self.record.refuse(f"it calls astype({np.dtype(dtype)})")

    def __float__(self) -> NoReturn:
        self.record.refuse("it needs a plain number, as do float, int and the math module")

    __int__ = __index__ = __complex__ = __float__

    def __setitem__(self, *_: Any) -> NoReturn:
        self.record.refuse("it assigns to a part of an array")
