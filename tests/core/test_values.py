from datetime import date
from pathlib import Path
from typing import Literal

import pytest

from counterflow import InputError
from counterflow.values import convert


@pytest.mark.parametrize(
    ("given", "kind", "value"),
    [
        ("3.0", int, 3),
        (1, str, "1"),
        ("007", str | None, "007"),
        ("", float | None, None),
        ("False", bool, False),
        ("inf", float, float("inf")),
        ("a.csv", Path | None, Path("a.csv")),
        ("2020-07-05", date, date(2020, 7, 5)),
        ("1, 2", tuple[str, ...], ("1", "2")),
        ('["a", "b"]', tuple[str, ...] | None, ("a", "b")),
        ("1,2", list[float], [1.0, 2.0]),
        ("15", Literal[5, 15], 15),
        ("auto", float | Literal["auto"], "auto"),
        ("2", str | float, 2.0),
    ],
)
def test_a_value_takes_its_fields_type(given, kind, value):
    assert repr(convert(given, kind, "x")) == repr(value)


@pytest.mark.parametrize(
    ("given", "kind", "fix"),
    [
        ("nan", float, "a number"),
        (True, float, "a number"),
        ("inf", int, "a whole number"),
        (None, str, "text"),
        ("maybe", bool, "true or false"),
        ("c", Literal["a", "b"], "one of a, b"),
        ("x", float | None, "a number"),
        ("1,x", tuple[float, ...], "a list, each a number"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(given, kind, fix):
    with pytest.raises(InputError, match=f"Fix: make it {fix}$"):
        convert(given, kind, "x")
