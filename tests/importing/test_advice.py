"""A refusal names its cause, and the options that it advises give the right series."""

import re
import shlex

import pytest
from importing.sources import hours, only_series, table

from capex.errors import InputError

_OPTION = re.compile(r"(--(?:column|where|time|fill-gaps|years|row-hours|decimal|unit)) ('[^']*'|[\w=.,]*\w)")


def stamped(header, cells, start="2019-05-01", step="h"):
    return table(
        header, [f"{time},{cell}" for (_, time), cell in zip(hours(start, len(cells), step), cells, strict=True)]
    )


def long_table(column, names):
    rows = [
        f"{time},{name},{row + 10 * number}"
        for row, time in hours("2019-05-01", 3)
        for number, name in enumerate(names)
    ]
    return table(f"time,{column},load", rows)


CASES = {
    "no column belongs": (stamped("time,Total load", [1, 2]), [], [1, 2]),
    "not clear which column": (stamped("time,a,b", ["1,5", "2,6"]), ["--region", "DE"], [1, 2]),
    "a series for each zone: x, y": (long_table("zone", "xy"), ["--column", "DE=load"], [0, 1, 2]),
    "no zone is a region": (long_table("zone", "xy"), [], [0, 1, 2]),
    "a series for each Fuel type": (long_table("Fuel type", ["Hard coal", "Gas"]), ["--region", "DE"], [0, 1, 2]),
    "a gap of 1 h": (stamped("time,DE,NO", ["1,1", ",", "3,", "4,4"]), [], [1, 2, 3, 4]),
    "give different times": (
        stamped("a,b,DE", [f"2019-06-0{day} 09:00,{day}" for day in (3, 2, 1)]),
        [],
        [3, 2, 1],
    ),
    "thousands mark": ("time;DE\n0;1.234\n1;2.345\n", [], [1234, 2345]),
    "cannot be turned into MW": ("time,DE [GWh]\n0,1\n1,2\n", [], [1000, 2000]),
    "no column tells the time of day": (
        table("date,DE", [f"2019-05-01,{50 - row}" for row in range(24)]),
        [],
        range(50, 26, -1),
    ),
    "no known format of time": ("time,DE\nfirst,5\nsecond,9\n", [], [5, 9]),
    "lasts to the end": (
        stamped("time,DE", [3] * 365 + [4] * 100 + [""] * 265, "2018-01-01", "D"),
        ["--step-hours", "24"],
        [3] * 365,
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_following_the_advice_works(run, cause):
    source, options, expected = CASES[cause]
    with pytest.raises(InputError, match=cause) as refusal:
        run(source, *options)
    advice = dict(reversed(_OPTION.findall(refusal.value.faults[0].remedy)))
    advised = [word for option, value in advice.items() if value != "COLUMN" for word in (option, *shlex.split(value))]
    assert advised and not set(advice) & set(options)
    run(source, *options, *advised)
    assert only_series().DE.tolist() == list(expected)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (stamped("time,DE", [1] * 50 + [""] * 100 + [1] * 50), "gap of 100 h .* 50% of the values missing"),
        (stamped("time,DE", [1, "", "", 4] * 20), "longest of 20 gaps. With 50%"),
        (stamped("time,DE,x", ["n/e,1"] * 3), "no values: its cells are 'n/e'. Take another column: x"),
        (stamped("time,DE", [1] * 12, "2019-01-01", "MS"), "months are not"),
        (stamped("time,DE", [1] * 200, step="10s"), "less than a minute apart"),
        (stamped("time,DE", [1] * 9).replace("04:00", "04:07"), "line 6: 2019-05-01 04:07 comes"),
        (stamped("time,DE", [1] * 9).replace("01 08:00", "41 08:00"), "line 10: '2019-05-41 08:00:00' is not a time"),
        (stamped("time,DE", [1] * 9).replace("01 00:00", "41 00:00"), "line 2: '2019-05-41 00:00:00' is not a time"),
        (stamped("", [1] * 9), "no header"),
        (
            table(",when,DE", [f"{row},day one 00:{row}0,1" for row in range(4)]),
            "'day one 00:00' is in no known format",
        ),
        (table(f"date,{','.join(f'H{hour}' for hour in range(24))}", ["2019-05-01" + ",5" * 24]), "a row for each day"),
        ("2019-04-30 23:00,1\n" + stamped("time,DE", [1] * 9), "line 1: this row looks like data"),
        (table("date,hour,DE", [f"2019-05-01,{hour},1" for hour in range(1, 26)]), "line 26.*more than 24 periods"),
    ],
)
def test_what_filling_cannot_repair_is_not_advised_to_be_filled(run, source, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        run(source)
    assert "--fill-gaps" not in str(refusal.value)


def test_an_empty_line_in_a_single_column_is_a_gap(run):
    with pytest.raises(InputError, match="a gap of 1 h"):
        run("DE\n5\n9\n\n7\n4\n", "--row-hours", "1")
