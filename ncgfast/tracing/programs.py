"""Turn a function into a program for the compiled `Machine`: trace it, and assign its slots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ncgfast._checks import Array
from ncgfast.tracing.recording import Record, StandIn, UntraceableError


class Program(NamedTuple):
    """Each operand is in a slot. Slots run: the scalars, parameters first; the constant vectors;
    the inputs; the outputs; and the registers, which hold a chunk of the points."""

    scalars: list[float]
    constants: list[Array]
    inputs: int
    registers: int
    guards: list[tuple[int, bool]]  # a slot, and whether it must be true
    code: list[tuple[Any, ...]]  # an operation, the slots of its operands, and that of its result
    ends: list[int]  # of the code for the scalars, and then of that for each output


def record_call(function: Callable[..., Any], record: Record, *arguments: Any) -> StandIn:
    try:
        with np.errstate(all="ignore"):
            result = record.operand(function(*arguments))
    except MemoryError:
        raise
    except Exception as error:
        reason = f"with stand-ins for its arguments it raises {type(error).__name__}: {error}"
        raise record.refusal or UntraceableError(reason) from error
    if record.refusal:
        raise record.refusal
    return result


def assemble(outputs: list[StandIn]) -> Program:
    """Only what the outputs and the guards need is kept, in the order of the outputs."""
    record = outputs[0].record
    nodes, seen = record.nodes, set[int]()

    def needed_for(*places: int) -> list[int]:
        found, waiting = [], list(places)
        while waiting:
            if (place := waiting.pop()) not in seen:
                seen.add(place)
                found.append(place)
                waiting += nodes[place].operands
        return sorted(found)

    leaves = [place for place, node in enumerate(nodes) if node.operation in ("parameter", "input")]
    first = needed_for(*leaves) + needed_for(*record.guards)
    parts = [needed_for(output.place) for output in outputs]
    used = first + [place for part in parts for place in part]
    scalars = [place for place in used if not nodes[place].is_vector]
    constants = [p for p in used if nodes[p].is_vector and nodes[p].operation == "constant"]
    inputs = [place for place in leaves if nodes[place].is_vector]
    slots = {place: slot for slot, place in enumerate(scalars + constants + inputs)}
    output_slots = range(len(slots), len(slots) + len(outputs))
    for slot, output in zip(output_slots, outputs, strict=True):
        slots.setdefault(output.place, slot)

    def instruction(place: int) -> tuple[Any, ...]:
        return nodes[place].operation, *(slots[each] for each in (*nodes[place].operands, place))

    code = [instruction(place) for place in scalars if nodes[place].operands]
    last_use = {operand: place for place in used for operand in nodes[place].operands}
    ends, free, registers = [len(code)], list[int](), 0
    for slot, output, part in zip(output_slots, outputs, parts, strict=True):
        for place in (p for p in part if nodes[p].is_vector and nodes[p].operands):
            if place not in slots:
                slots[place] = free.pop() if free else output_slots.stop + registers
                registers = max(registers, slots[place] + 1 - output_slots.stop)
            code.append(instruction(place))
            spent = {slots[each] for each in nodes[place].operands if last_use[each] == place}
            free += sorted(each for each in spent if each >= output_slots.stop)
        if slots[output.place] != slot:
            code.append((np.positive, slots[output.place], slot))
        ends.append(len(code))
    return Program(
        scalars=[float(nodes[place].value) for place in scalars],
        constants=[nodes[place].value for place in constants],
        inputs=len(inputs),
        registers=registers,
        guards=[(slots[place], way) for place, way in record.guards.items()],
        code=code,
        ends=ends,
    )
