"""Each parser reads back what a formatter wrote, and no text makes it raise or run long."""

import datetime
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcolsel._input.frames import frame_of
from skcolsel._input.levels import Levels
from skcolsel._input.raw import clocks, dates, numbers, serials
from skcolsel._input.raw.inference import inferred
from skcolsel._input.raw.kinds import as_asked, checked_kind
from skcolsel._input.raw.readings import reread
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import plain, plain_texts, positions
from skcolsel._kernels.tables.cells import loose_hashes

CONTINENTAL = str.maketrans(",.", ".,")
WRITERS = {
    "{:,.2f}".format: ".",
    "${:,.2f}".format: ".",
    "{:.2f}%".format: ".",
    "{:+.2f} kg".format: ".",
    "USD {:.2f}".format: ".",
    "{:.14e}".format: ".",
    lambda x: f"({-x:,.2f})" if x < 0 else f"{x:,.2f} ": ".",
    lambda x: f"$({-x:,.2f})" if x < 0 else f"${x:,.2f}": ".",
    lambda x: f"{abs(x):.2f}{'-' * (x < 0)}": ".",
    lambda x: f"{x:,.2f}".replace(",", "'").replace("-", "\u2212"): ".",
    lambda x: f"{x:,.2f} \u20ac".translate(CONTINENTAL): ",",
    lambda x: f"{x:,.2f}".replace(",", "\u202f").replace(".", ","): ",",
    lambda x: f"{x:.2f}".translate({48 + i: 0x660 + i for i in range(10)}): ".",
}
FORMATS = [
    *(
        f"{a}{by}{b}{by}{c}"
        for by in "/-._"
        for a, b, c in (("%d", "%m", "%Y"), ("%Y", "%m", "%d"))
    ),
    *[
        "%m/%d/%Y",
        "%d %b %Y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%d%b%Y",
        "%d.%m.%Y.",
        " %Y-%m-%d",
        "%Y%m%d",
    ],
    *["%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S+05:30", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y, %H:%M"],
    *["%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y", "%A, %B %d, %Y", "%Y%m%dT%H%M%S"],
    *["%Y%m%d%H%M%S", "%Y-%m", "%b %Y", "%m/%Y", "%Y\u5e74%m\u6708%d\u65e5"],
]
MOMENTS = st.lists(
    st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2099, 1, 1)), max_size=20
)
PIECES = [*"0123456789 ,.-+()%$eE:/TZQW\0\n\u0663\u00b2", "Jan", "PM", "days", "2024", "9" * 30]
TEXTS = st.lists(st.text() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))


def never(*_):
    return False


def read(texts):
    return inferred(Levels.of(list(texts)), never)


@pytest.mark.parametrize("write", WRITERS, ids=range(len(WRITERS)))
@given(st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=20))
def test_numbers_are_read_back(write, cents):
    values = [x / 100 for x in cents]
    found = read(map(write, values))
    assert_array_equal(found.column, values)
    assert (found.reading.notation, found.doubt) == (WRITERS[write], ())


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_any_float_is_read_exactly(values, mark):
    texts = Texts.of([repr(x).replace(".", mark) for x in values])
    assert_array_equal(numbers.numbers_of(texts, mark).values, values)


@pytest.mark.parametrize(
    ("texts", "expected", "doubt"),
    [
        (["1,234", "12,000"], [1234, 12000], ""),
        (["1,234", "0,500"], [1.234, 0.5], ""),
        (["1.234", "1.234.567"], [1234, 1234567], ""),
        (["1,23,456", "12.5"], [123456, 12.5], ""),
        (["12,-", "3,50"], [12, 3.5], ""),
        (["950", "1.2K", "$3M", "2bn"], [950, 1200, 3e6, 2e9], ""),
        (["1 year", "2 years", "3 Years"], [1, 2, 3], ""),
        (["AED 1,324.24", "AED 950", "AED 12.50"], [1324.24, 950, 12.5], ""),
        (["R 1,324.24", "R 12.00"], [1324.24, 12], ""),
        (["'1324.24", "'7"], [1324.24, 7], ""),
        ([" $ -   ", " $ 1,200.00 ", " $ (3.00)"], [0, 1200, -3], ""),
        (["12 m2", "7 m2"], [12, 7], ""),
        (["1,234", "999"], [1234, 999], "mark"),
        (["1,234", "2.345"], [1234, 2.345], "mark"),
        (["12%", "15%", "0.2"], [12, 15, 0.2], "unit"),
    ],
)
def test_readings_of_numbers(texts, expected, doubt):
    found = read(texts)
    assert_array_equal(found.column, expected)
    assert "".join(found.doubt[:1]) == doubt


@pytest.mark.parametrize("mark", ",.")
def test_many_values_show_that_a_mark_is_between_thousands(mark):
    values = np.arange(1, 5000, 37)
    found = read(f"{x:,}".replace(",", mark) for x in values)
    assert_array_equal(found.column, values)
    assert not found.doubt


@pytest.mark.parametrize(
    "form", ["A{}", "row {}", "v1.{}", "ID-{}", "555-01{:02}", "10.0.0.{}", "{:05}"]
)
def test_codes_are_not_numbers(form):
    found = read(map(form.format, range(100)))
    assert (found.reading.kind, found.doubt) == ("category", ())


@pytest.mark.parametrize("form", FORMATS)
@given(MOMENTS)
def test_dates_are_read_as_strptime_reads_them(form, moments):
    moments += [datetime.datetime(2024, month, 30 - month, 13, 5) for month in range(1, 13)]
    # On Windows, strftime takes only the characters of the locale.
    texts = [re.sub("%.", lambda code, x=x: x.strftime(code[0]), form) for x in moments]
    expected = np.array([datetime.datetime.strptime(x, form) for x in texts], "M8[us]")
    found = read(texts)
    assert_array_equal(found.column, expected)
    assert not found.doubt
    for notation in form, found.reading.format:
        assert_array_equal(as_asked(Levels.of(texts), checked_kind(notation)).column, expected)


@given(MOMENTS)
def test_weeks_quarters_and_days_of_the_year(moments):
    days = pd.Series([*moments, datetime.datetime(2024, 12, 30)]).dt.normalize()
    for frequency, texts in ("W", days.dt.strftime("%G-W%V")), ("W", None), ("Q", None):
        periods = days.dt.to_period(frequency)
        texts = periods.astype(str) if texts is None else texts
        assert_array_equal(read(texts).column, periods.dt.start_time)
        assert_array_equal(read(periods).column, periods.dt.start_time)
    found = as_asked(Levels.of(days.dt.strftime("%Y/%j").tolist()), checked_kind("%Y/%j"))
    assert_array_equal(found.column, days)


@pytest.mark.parametrize("first", [1925, 1950, 1985, 2015])
@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%d-%b-%y"])
def test_years_of_two_digits_stay_together(first, form):
    days = pd.date_range(f"{first}-01-01", f"{first + 50}-01-01", freq="97D")
    found = read(days.strftime(form))
    assert_array_equal(found.column, days)
    assert reread(Levels.of([days[0].strftime(form)]), found.reading).values[0] == days[0]


def test_names_of_months_and_dates_that_do_not_exist():
    texts = ["1er f\u00e9vr. 2024", "3. M\u00e4rz 2024", "5 de diciembre de 2024", "Sept 9th, 2024"]
    texts += ["29 Feb 2023", "31 Apr 2024", "3 jui 2024", "2024-13-01", "2024-01-01 24:30"]
    expected = ["2024-02-01", "2024-03-03", "2024-12-05", "2024-09-09", *["NaT"] * 5]
    assert_array_equal(dates.dates_of(Texts.of(texts), "dmy").values, np.array(expected, "M8[s]"))


@given(st.lists(st.integers(-(10**15), 10**15), min_size=1, max_size=20))
def test_durations_and_times_of_day_are_read_back(microseconds):
    durations = [datetime.timedelta(microseconds=x) for x in microseconds]
    for write in str, lambda x: str(pd.Timedelta(x)):
        found = clocks.seconds_of(Texts.of(list(map(write, durations))))[0]
        assert_allclose(found, np.array(microseconds) / 1e6, atol=1e-6)
    seconds = [x % 1440 * 60 for x in microseconds]
    times = [datetime.time(x // 3600, x // 60 % 60) for x in seconds]
    for form in "%H:%M", "%I:%M %p", "%H:%M:%S":
        assert_array_equal(read(x.strftime(form) for x in times).column, seconds)


def test_a_year_of_two_digits_that_may_come_first():
    days = pd.date_range("2024-03-01", "2024-03-28")
    found = read(days.strftime("%y-%m-%d"))
    assert_array_equal(found.column, days)
    assert found.doubt == ("order", "%y-%m-%d", "%d-%m-%y")


@pytest.mark.parametrize("form", ["%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m%d%H", "%Y%m", "%y%m%d"])
def test_dates_as_integers(form):
    texts = pd.date_range("2021-01-01", periods=500, freq="59h").strftime(form)
    values, expected = np.array(texts, float), pd.to_datetime(texts, format=form)
    asked = as_asked(values, checked_kind("date"))
    for found in [asked] + [inferred(values, never), read(texts)] * ("%Y" in form):
        assert_array_equal(found.column, expected)
        assert reread(values[:1], found.reading).values[0] == expected[0]
        assert reread(Levels.of(["2012-04-03"]), found.reading).values == np.datetime64(
            "2012-04-03"
        )


def test_bad_values_among_dates_as_integers():
    values = np.array(pd.date_range("2021-01-01", periods=500).strftime("%Y%m%d"), float)
    values[:4] = -1, 0, 99991231, 20210231
    for rows in values, values[::-1]:
        found = inferred(rows, never)
        assert (found.reading.kind, found.doubt) == ("date", ("unread", "date", "20210231.0"))


def test_times_of_a_race():
    assert_array_equal(read(["59:30", "1:02:03"]).column, [3570, 3723])
    assert_array_equal(read(["1:02.5", "2:00.0"]).column, [62.5, 120])


@pytest.mark.parametrize("way", serials.COUNTS)
@given(MOMENTS)
def test_counts_of_time_are_read_back(way, moments):
    expected = np.array([*moments, *[datetime.datetime(2024, 1, 31)] * 21], "M8[s]")
    unit, zero, _ = serials.COUNTS[way]
    found = as_asked((expected.view("i8") - zero) / unit, checked_kind("date"))
    assert found.reading.format == way
    assert abs(found.column - expected).max() <= np.timedelta64(1, "us")
    assert serials.counted_dates(np.array([45322.0]), "spreadsheet days") == expected[-1]


@pytest.mark.timeout(60)
@given(TEXTS, st.sampled_from([[], [1.5, None, Decimal(2), 10**400], [datetime.date(1, 1, 1)]]))
def test_no_text_makes_a_parser_raise(texts, others):
    column = Levels.of(["1", *texts, *others])
    found = inferred(column, never)
    assert len(getattr(found.column, "codes", found.column)) == len(column.codes)
    for kind in "number", "1.234,5", "date", "%d/%m/%y %H", "%Y%j", "epoch seconds":
        assert len(reread(column, checked_kind(kind)).values) == len(column.codes)
        as_asked(column, checked_kind(kind))
    assert len(clocks.seconds_of(Texts.of(texts))[0]) == len(texts)
    assert (positions(texts, texts, False) < len(texts)).all()


@pytest.mark.timeout(20)
@pytest.mark.parametrize(
    "piece", ["9", "9,", "99 ", "999.", " ", "a", "9a", "9-", "9:", "(", "9 a "]
)
def test_no_text_makes_a_parser_run_long(piece):
    texts = [f"{start}{piece * n}!9!" for start in ("", "1 ") for n in (*range(100), 10**6)]
    assert read(texts).reading.kind == "category"
    for kind in "number", "date":
        assert reread(Levels.of(texts), checked_kind(kind)).n_unread > 100


@given(TEXTS)
def test_spellings_are_folded_alike_in_bulk(texts):
    texts = [x for x in texts if "\0" not in x]
    assert plain_texts(texts) == list(map(plain, texts))
    assert_array_equal(loose_hashes(texts, plain), loose_hashes(plain_texts(texts), plain))


@given(st.lists(st.none() | st.text("ab\u00e9", max_size=20)), st.sampled_from([1, 3000]))
def test_every_container_has_the_same_levels(cells, n_more):
    cells += [f"{i % 2000}" for i in range(n_more)]
    sliced = pa.chunked_array([["x", *cells[:2]], cells[2:]], pa.string())[1:]
    frames = [pd.DataFrame({"x": cells}, dtype=t) for t in (object, "string[python]", "string")]
    for frame in *frames, pl.DataFrame({"x": cells}), pa.table({"x": sliced}):
        codes, values, _ = frame_of(frame).levels(0)
        assert list(values) == [x for x in dict.fromkeys(cells) if x is not None]
        assert [None if i < 0 else values[i] for i in codes] == cells
