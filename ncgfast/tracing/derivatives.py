"""Differentiate a record, by one reverse pass. Each point's value depends on that point alone, so
one pass gives the whole Jacobian."""

from collections import defaultdict
from functools import partial, reduce
from typing import Any

import numpy as np

from ncgfast.tracing.operations import PARTIALS, times
from ncgfast.tracing.recording import Record, StandIn, UntraceableError

# A scalar, and a vector or None. Scalars are gathered, so that a chain of them costs one pass.
Term = tuple[Any, StandIn | None]


@np.errstate(all="ignore")
def differentiate(result: StandIn, variables: list[StandIn]) -> list[StandIn]:
    record = result.record
    varies = {variable.place for variable in variables}
    for place, node in enumerate(record.nodes[: result.place + 1]):
        if varies.intersection(node.operands):
            varies.add(place)
    terms: dict[int, list[Term]] = defaultdict(list, {result.place: [(1.0, None)]})
    for place in range(result.place, -1, -1):
        node = record.nodes[place]
        if not (node.operands and terms[place]):
            continue
        if node.operation not in PARTIALS:
            raise UntraceableError(f"{node.operation.__name__} has no derivative here")
        adjoint = _sum(record, terms[place])
        value, *operands = (_stand_in(record, each) for each in (place, *node.operands))
        partials = PARTIALS[node.operation](value, *operands)
        for operand, slope in zip(node.operands, partials, strict=True):
            if operand in varies and not _equals(slope, 0):
                terms[operand].append(_scaled(record, adjoint, slope))
    sums = [_sum(record, terms[variable.place] or [(0.0, None)]) for variable in variables]
    return [record.operand(_product(record, *term)) for term in sums]


def _stand_in(record: Record, place: int) -> StandIn:
    return StandIn(record, place, (record.size,) * record.nodes[place].is_vector)


def _equals(value: Any, number: float) -> bool:
    if isinstance(value, StandIn):
        node = value.node
        return node.operation == "constant" and not node.is_vector and node.value == number
    return isinstance(value, (int, float)) and value == number


def _product(record: Record, a: Any, b: Any) -> Any:
    if b is None or _equals(b, 1):
        return a
    return b if a is None or _equals(a, 1) else record.apply(times, a, b)


def _scaled(record: Record, term: Term, slope: Any) -> Term:
    scalar, vector = term
    for factor in map(record.operand, slope if isinstance(slope, tuple) else [slope]):
        if factor.node.is_vector:
            vector = _product(record, vector, factor)
        else:
            scalar = _product(record, scalar, factor)
    return scalar, vector


def _sum(record: Record, terms: list[Term]) -> Term:
    add = partial(record.apply, np.add)  # `+` would take two tests for truth values
    alike: dict[int | None, Term] = {}
    for scalar, vector in terms:
        key = None if vector is None else vector.place
        alike[key] = (add(alike[key][0], scalar) if key in alike else scalar), vector
    return reduce(partial(_plus, record), alike.values())


def _plus(record: Record, a: Term, b: Term) -> Term:
    """A constant factor that both have, up to its sign, stays outside the sum."""
    factor = record.operand(a[0]).node
    if factor.operation == "constant" and a[1] is not None and b[1] is not None:
        for sign, operation in (1, np.add), (-1, np.subtract):
            if _equals(b[0], sign * factor.value):
                return a[0], record.apply(operation, a[1], b[1])
    return 1.0, record.apply(np.add, _product(record, *a), _product(record, *b))
