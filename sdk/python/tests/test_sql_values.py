import copy
import json
import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest
from stepwell import ValidationError
from stepwell._sql_parameters import write_parameters
from stepwell._sql_rows import read_rows

ID = "0193a0c1-0000-7000-8000-00000000000a"
LONG = "-12345678901234567890.00123456789000"


def read(kind, cell):
    return read_rows(f'{{"columns":[{{"name":"c","type":"{kind}"}}],"rows":[[{cell}]],"count":1}}')[0]["c"]


@pytest.mark.parametrize(
    ("kind", "cell", "value"),
    [
        ("bool", True, True),
        ("int8", 9007199254740993, 9007199254740993),
        ("float8", 0.1, 0.1),
        ("float8", -0.0, -0.0),
        ("float8", "NaN", math.nan),
        ("float4", "Infinity", math.inf),
        ("float8", "-Infinity", -math.inf),
        ("numeric", LONG, Decimal(LONG)),
        ("numeric", "NaN", Decimal("NaN")),
        ("numeric", "-Infinity", Decimal("-Infinity")),
        ("numeric", None, None),
        ("text", "NaN", "NaN"),
        ("text", r"é\x00", r"é\x00"),
        ("uuid", ID, UUID(ID)),
        ("bytea", r"\x00ff", b"\0\xff"),
        ("bytea", r"\x", b""),
        ("date", "0001-01-01", date(1, 1, 1)),
        ("date", "infinity", "infinity"),
        ("time", "23:59:59.000001", time(23, 59, 59, 1)),
        ("time", "24:00:00", "24:00:00"),
        ("timestamp", "2026-03-29T02:30:00.000001", datetime(2026, 3, 29, 2, 30, 0, 1)),
        ("timestamptz", "-infinity", "-infinity"),
        ("interval", "P12M-2DT3.5S", "P12M-2DT3.5S"),
        ("jsonb", {"a": [2**70, "é", None, 0.5]}, {"a": [2**70, "é", None, 0.5]}),
        ("jsonb", "2026-01-01", "2026-01-01"),
        ("text[]", ['a,"b', None, "NULL"], ['a,"b', None, "NULL"]),
        ("numeric[]", [["1.10"], [None]], [[Decimal("1.10")], [None]]),
        ("bytea[]", [r"\x00"], [b"\0"]),
        ("float8[]", ["NaN", 1.5], [math.nan, 1.5]),
        ("uuid[]", [], []),
    ],
)
def test_a_value_gets_its_python_type_and_goes_back_unchanged(kind, cell, value):
    got = read(kind, json.dumps(cell))
    assert repr(got) == repr(value)
    assert json.loads(write_parameters([got])) == [cell]


def test_a_timestamptz_is_aware():
    assert read("timestamptz", '"2026-03-29T02:30:00.12Z"') == datetime(2026, 3, 29, 2, 30, 0, 120_000, UTC)


def test_a_number_in_json_is_a_float_that_keeps_its_digits():
    cell = '{"a":[1.10,0.12345678901234567890123,1e400]}'
    value = copy.deepcopy(read("jsonb", cell))
    assert value["a"][0] == 1.1
    assert write_parameters([value]) == f"[{cell}]"
    assert type(read("float8", "1e21")) is float


@pytest.mark.parametrize(
    ("value", "sent"),
    [
        (datetime(2026, 1, 1, 5, 30, tzinfo=timezone(timedelta(hours=5.5))), "2026-01-01T00:00:00+00:00"),
        (timedelta(days=-2, seconds=3, microseconds=5), "P-2DT3.000005S"),
        (memoryview(b"\1"), r"\x01"),
        ((1, 2), [1, 2]),
        ({1: "a"}, {"1": "a"}),
        (Decimal("-NaN"), "NaN"),
    ],
)
def test_other_parameters_are_spelled_for_postgresql(value, sent):
    assert json.loads(write_parameters([value])) == [sent]


def test_an_unusable_parameter_is_refused_by_number():
    cycle = []
    cycle.append(cycle)
    with pytest.raises(ValidationError, match=r"\$2 .* of type set"):
        write_parameters([1, {1}])
    with pytest.raises(ValidationError, match=r"\$1 contains itself"):
        write_parameters([cycle])


def test_two_columns_of_one_name_are_refused():
    columns = [{"name": name, "type": "int4"} for name in ("a", "id", "id")]
    with pytest.raises(ValidationError, match="two columns are named `id`; rename one"):
        read_rows(json.dumps({"columns": columns, "rows": [], "count": 0}))
