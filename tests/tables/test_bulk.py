"""pandas reads the regular pieces of a large table, and that changes nothing."""

import random
from unittest.mock import patch

import pytest
from table_checks import read, values

from ncgfast.tables import rows, variables


def both_ways(text, predictors, **flags):
    """The outcome, which must be the same; and how many pieces pandas took."""

    def outcome():
        try:
            model, notes = read(text, predictors, **flags)
        except ValueError as error:
            return str(error)
        return values(model), model.lines.tolist(), model.data.names, notes

    def bulk(*arguments, real=variables.read_in_bulk, **options):
        taken.append(real(*arguments, **options))
        return taken[-1]

    careful, taken = outcome(), []
    with (
        patch.multiple(rows, SMALL_BLOCK=60, LARGE_BLOCK=300),
        patch.multiple(variables, LEAST_BULK_BYTES=0, read_in_bulk=bulk),
    ):
        assert outcome() == careful
    return careful, sum(map(bool, taken))


@pytest.mark.parametrize(
    "odd",
    [
        *("1.5,2,a", "1.5,,a", "1.5,***,a", "NA,NA,a", ",,", "", "y,x,g", "# c,1,2", "% c,1,2"),
        *("1.5,2", "1.5,2,a,b", "1.5,2\n1.5,2,a,b", '1.5,2,"a\nb"', '1.5,2,"a', '1.5, "2" ,a'),
        *("1.5,inf,a", "1.5,1_0,a", "1.5,abc,a", '1.5,"2,5",a', '1.5,"2,500.5",a', "1.5,2*,a"),
        *("1.5,2,", "1.5,2,NA", "1.5,2, A", "Total,2,a", "1.5,True,a", '1.5,2,5" disk'),
        *('"1.5"5,2,a', '1.5,2,"a"b', "1.5,+nan,a", "1.5,1e,a", "1.5,0x1p3,a", "1.5,1e999,a"),
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_an_odd_row(odd, delimiter):
    lines = [f"{i / 8},{i % 7}.5,{'ab'[i % 2]}" for i in range(60)]
    text = "\n".join(["y,x,g", *lines, odd, *lines, "The end"]).replace(",", delimiter)
    assert both_ways(text, ["x", "g"])[1]


def awkward_number(draw):
    def digits(most):
        return "".join(draw.choices("0123456789", k=draw.randint(1, most)))

    forms = [
        f"{digits(7)}.{digits(7)}",
        f"{digits(20)}.{digits(25)}",
        f"0.{'0' * draw.randint(10, 40)}{digits(5)}",
        f"{'0' * 20}{digits(3)}",
        f"{digits(3)}.{digits(9)}{draw.choice('eE')}{draw.randint(-330, 300):+}",
        f"{digits(2)}e{digits(2)}",
        digits(22),
        f".{digits(14)}",
        f"{digits(14)}.",
        str(2 ** draw.choice([53, 63, 64]) + draw.randint(-1, 1)),
    ]
    return draw.choice(["", "-", "+"]) + draw.choice(forms)


@pytest.mark.parametrize("seed", range(40))
def test_long_and_awkward_numbers_are_rounded_as_by_float(seed):
    draw = random.Random(seed)
    delimiter, mark = draw.choice([",.", ";,", ";.", "\t,", " .", " ,"])
    share = draw.choice([0.03, 0.3])

    def cell():
        return awkward_number(draw) if draw.random() < share else f"{draw.uniform(-1e3, 1e3):.9f}"

    table = [["0.5", "0.25"], *([cell(), cell()] for _ in range(150))]
    text = "\n".join(map(delimiter.join, [["y", "x"], *table])).replace(".", mark)
    outcome, taken = both_ways(text, ["x"])
    assert outcome[0] == [list(map(float, row)) for row in table]
    assert taken


@pytest.mark.parametrize("seed", range(80))
def test_a_late_change_of_mark(seed):
    draw = random.Random(seed)
    forms = ["{}", "{}.5", "{},5", "{}.234", "{},234", "{}.234,5", "{},1234567890123456", "NA"]
    columns = []
    for _ in range(3):
        column = [draw.choice(["{}", "{}", *forms])] * 150
        start = draw.randrange(60, 150)
        count = min(draw.choice([0, 1, 150]), 150 - start)
        column[start : start + count] = [draw.choice(forms)] * count
        columns.append([form.format(draw.randint(1, 99)) for form in column])
    lines = map(draw.choice(";\t").join, [["y", "x", "z"], *zip(*columns, strict=True)])
    both_ways("\n".join(lines) + "\n", ["x"], decimal=draw.choice([None, None, ".", ","]))


def test_whole_numbers_and_then_a_comma():
    start = "y;x\n" + "1;2\n" * 400
    outcome, taken = both_ways(start + "1;1,5\n" + "1;2\n" * 200, ["x"])
    assert taken
    assert outcome[0][400] == [1, 1.5]
    assert "may be 1234 or 1.234; set --decimal" in both_ways(start + "1;1,234\n", ["x"])[0]
