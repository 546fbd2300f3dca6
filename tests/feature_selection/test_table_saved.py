"""However a table was saved, it gives the picks of the clean one, or a message with the cause."""

import re
import subprocess
import sys
import unicodedata

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved import READERS, REAL, as_read, clean_table, with_messages

from skcolsel import SupervisedSelector, SupervisedSelectorCV, TableSelector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CLEAN = clean_table()
CONTINENTAL = str.maketrans(",.", ".,")
WORDS = ["n/a", "?", "unknown", "refused", "not asked"]


def fit(X, y, **options):
    return TableSelector(fdr=0.01, **options).fit(X, y)


def fit_clean(table=CLEAN):
    return fit(table.drop(columns="y"), table["y"])


def row(selector, name, field):
    return selector.report()[field][list(selector.feature_names_in_).index(name)]


def mixed_case(town):
    writers = [str, str.upper, str.lower, " {}".format, "{}  ".format]
    writers.append(lambda x: unicodedata.normalize("NFD", x))
    return [writers[i % 6](x) for i, x in enumerate(town)]


def each(write):
    return lambda column: column.map(write)


DATES = ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%Y%m%d", " %Y-%m-%d"]
DATES += ["%d-%b-%y", "%m/%d/%y", "%B %d, %Y", "%d/%m/%Y %H:%M"]
WAYS = {
    "1,234.50": ("price", each("{:,.2f}".format)),
    "1.234,50": ("price", each(lambda x: f"{x:,.2f}".translate(CONTINENTAL))),
    "1234,5": ("price", each(lambda x: str(x).replace(".", ","))),
    "$1234.50": ("price", each("${:.2f}".format)),
    "12.5 kg": ("price", each("{} kg".format)),
    "12.35%": ("change", each("{}%".format)),
    "(45.00)": ("change", each(lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}")),
    "1 234": ("count", each(lambda x: f"{x:,}".replace(",", " "))),
    "1,234": ("count", each("{:,}".format)),
    "mixed case": ("town", mixed_case),
    "y of 31%": ("y", each("{}%".format)),
    "y of 15,3": ("y", each(lambda x: str(x).replace(".", ","))),
} | {form: ("day", lambda day, form=form: day.dt.strftime(form)) for form in DATES}


def saved(*ways):
    return CLEAN.assign(**{WAYS[x][0]: WAYS[x][1](CLEAN[WAYS[x][0]]) for x in ways})


def assert_as_clean(selector, X, y, table=CLEAN):
    expected = fit_clean(table)
    assert expected.get_feature_names_out().tolist() == REAL
    assert_array_equal(selector.indices_, expected.indices_)
    assert_allclose(selector.scores_, expected.scores_)
    assert_array_equal(selector.report()["kind"], expected.report()["kind"])
    assert selector.score(X, y) == pytest.approx(expected.score(table.iloc[:, :-1], table["y"]))


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving(way, library):
    X, y = as_read(saved(way), library)
    assert_as_clean(fit(X, y), X, y)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X,
        lambda X: X.astype(str),
        lambda X: X.astype(str).astype(object),
        lambda X: X.astype(str).astype("string[python]"),
        lambda X: X.astype(str).astype(dict.fromkeys(["price", "day", "town"], "category")),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        lambda X: pl.from_pandas(X.astype(str)).lazy(),
        lambda X: pa.table(X.astype(str)),
        lambda X: dd.from_pandas(X, npartitions=3),
        lambda X: X.to_numpy(),
        lambda X: X.to_numpy(str),
        lambda X: np.char.encode(X.to_numpy(str)),
    ],
)
def test_all_ways_at_once_in_every_container(convert):
    X, y = as_read(saved("1.234,50", "(45.00)", "%Y%m%d", "mixed case", "y of 31%"))
    before = X.copy()
    assert_as_clean(fit(convert(X), y), convert(X), y)
    pd.testing.assert_frame_equal(X, before)


def test_the_report_shows_how_columns_were_read():
    report = fit(*as_read(saved("1.234,50", "12.35%", "%d.%m.%Y", "mixed case"))).report()
    assert report["format"].tolist() == ["", "1.234,5", "1,234.5 %", "", "%d.%m.%Y", "any case", ""]


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("name", ["price", "count", "day"])
def test_words_for_a_missing_value(name, library):
    is_missing = np.arange(2000) % 11 == 3
    text = CLEAN[name].astype(str).where(~is_missing, np.resize(WORDS, 2000))
    X, y = as_read(CLEAN.assign(**{name: text}), library)
    assert_as_clean(selector := fit(X, y), X, y, CLEAN.assign(**{name: CLEAN[name][~is_missing]}))
    assert "not asked, refused, unknown" in row(selector, name, "special_values")


def test_a_flag_with_words_and_a_constant_in_mixed_case(rng):
    flag = np.where(rng.random(2000) < 0.3, rng.choice(WORDS, 2000), rng.integers(2, size=2000))
    X = pd.DataFrame({"flag": flag, "sex": mixed_case(["male"] * 2000)})
    report = fit(X, (flag == "1") + rng.standard_normal(2000)).report()
    assert (report["kind"][0], report["reason"][1]) == ("number", "constant")


def test_words_for_a_missing_level():
    is_missing = np.arange(2000) % 11 == 3
    text = CLEAN["town"].where(~is_missing, np.resize(["N/A", " ", "null", "-"], 2000))
    X, y = as_read(CLEAN.assign(town=text), "polars")
    assert_as_clean(fit(X, y), X, y, CLEAN.assign(town=CLEAN["town"][~is_missing]))


def test_words_that_matter_are_not_lost_in_silence(rng):
    words = rng.choice(["free", "sold out", ""], 2000, p=[0.1, 0.1, 0.8])
    y = 2.0 * (words == "free") - 2.0 * (words == "sold out") + rng.standard_normal(2000)
    few, many = (np.where(words == "", rng.integers(1, n, 2000) / 2, words) for n in (20, 500))
    assert fit(pd.DataFrame({"fee": few}), y).scores_[0] > 0.4
    with pytest.warns(UserWarning, match="'free', 'sold out'.*'fee'.*kinds"):
        TableSelector(1).fit(pd.DataFrame({"fee": many, "other": y + rng.normal(0, 2, 2000)}), y)


@pytest.mark.parametrize(
    ("draw", "codes"),
    [
        (lambda rng: rng.standard_normal(2000), [-9, -8, -7]),
        (lambda rng: rng.normal(0, 10, 2000).round(1), [-9, -8, -7]),
        (lambda rng: rng.integers(0, 30, 2000), [-3, -2, -1]),
        (lambda rng: rng.integers(18, 80, 2000), [97, 98, 99]),
        (lambda rng: rng.lognormal(5, 1.5, 2000).round(), [777, 888, 999]),
        (lambda rng: rng.random(2000), [101, 102, 103]),
    ],
)
def test_special_codes_have_their_own_effects(draw, codes, rng):
    which = rng.choice(4, 2000, p=[0.03, 0.03, 0.03, 0.91])
    X = pd.DataFrame(rng.standard_normal((2000, 9))).add_prefix("noise")
    X["answer"] = np.where(which < 3, np.take([*codes, 0], which), draw(rng))
    effect = np.take([1, -2, 1, 0], which)
    selector = fit(X, y := effect + rng.normal(0, 0.5, 2000))
    assert selector.get_feature_names_out().tolist() == ["answer"]
    assert selector.score(X, y) > 0.9 * effect.var() / y.var()
    assert row(selector, "answer", "special_values") == ", ".join(map(str, codes))


def test_shared_codes_do_not_make_columns_twins(rng):
    skipped = rng.random((2000, 1)) < 0.03
    X = np.where(skipped, -9, rng.standard_normal((2000, 2)))
    report = fit(X, X[:, 0].clip(-3) + 9 * skipped[:, 0] + rng.standard_normal(2000)).report()
    assert report["overlap"][1] < 0.3


def test_case_that_carries_meaning(rng):
    X = pd.DataFrame({"gene": rng.choice(["AA", "Aa", "aa"], 2000)})
    X["allele"] = rng.choice(list("AaBb"), 2000)
    y = 0.2 * (X["gene"] == "aa") + X["allele"].isin(["A", "b"]) + rng.normal(0, 0.7, 2000)
    report = fit(X, y).report()
    assert report[["kept", "format"]].to_numpy().tolist() == [[True, "as written"]] * 2


def test_digits_are_amounts_or_codes_as_y_has_it(rng):
    amounts, codes = rng.integers(1000, 1400, (2, 2000))
    X = pd.DataFrame({"amount": amounts, "zip": codes})
    y = amounts / 100 + rng.standard_normal(1400)[codes] + rng.normal(0, 0.5, 2000)
    with pytest.warns(UserWarning, match="'zip' of X may be codes.*kinds"):
        fit(X, y)
    assert fit(X, y, kinds={"zip": "number"}).scores_[-1] < 0.7
    told = fit(X, y, kinds={"zip": "category"})
    for selector in fit(X.astype(str), y), told:
        assert selector.report()["kind"].tolist() == ["number", "category"]
        assert selector.scores_[-1] > 0.8
    assert told.score(X.astype(str), y) == told.score(X.astype(float), y) == told.score(X, y)


def test_a_spelled_y_for_every_selector():
    X, y = CLEAN[["price", "change", "count", "luck"]], CLEAN["y"].round().astype(int)
    for kind in TableSelector, SupervisedSelector, SupervisedSelectorCV:
        expected = kind(task="regression").fit(X, y)
        for text in y.map("{}%".format), y.astype(str), pl.Series(y.map("${}".format).tolist()):
            selector = kind().fit(X, text)
            assert selector.task_ == "regression"
            assert selector.score(X, text) == pytest.approx(expected.score(X, y))
        assert kind(class_weight="balanced").fit(X, (y // 40).map("{}%".format)).task_[0] == "c"


def test_spelled_counts_times_and_several_targets(rng):
    X, times = CLEAN[["price", "luck"]], (rng.exponential(size=2000) * CLEAN["price"]).round(1)
    two = pd.DataFrame({"seen": rng.random(2000) < 0.8, "time": times})
    for task, y in ("survival", two), ("regression", two), ("counts", two[["time"]]):
        text = y.assign(time=y["time"].map("{:,}".format))
        assert_allclose(fit(X, text, task=task).scores_, fit(X, y, task=task).scores_)


def test_classes_that_look_like_numbers(rng):
    labels = rng.integers(80, size=4000)
    X = rng.standard_normal((80, 3))[labels] + rng.normal(0, 0.2, (4000, 3))
    chromosomes = np.array([*map(str, range(1, 23)), "X", "Y"])
    for y in (labels * 37).astype(str), chromosomes[labels % 24], [f"{i:03}" for i in labels]:
        selector = SupervisedSelector(3).fit(X, y)
        assert (selector.task_, selector.score(X, y) > 0) == ("classification", True)


def test_a_y_with_words_or_codes():
    X, y = CLEAN[["price", "change"]], CLEAN["y"]
    with pytest.raises(ValueError, match="2 of 2,000 samples, such as 'refused' in row 7"):
        fit(X, text := y.map("{}%".format).mask(X.index.isin([7, 9]), "refused"))
    assert len(TableSelector().fit(X, text, ~X.index.isin([7, 9])).indices_) == 2
    for code in -9, 999:
        with pytest.warns(UserWarning, match=f"y has {code} in 50 samples"):
            fit(X, y.mask(X.index % 40 == 0, code))


def test_labels_in_several_spellings_lose_no_column():
    X, y = CLEAN.drop(columns="y"), np.where(CLEAN["y"] > 42, "Yes", "No")
    with pytest.warns(UserWarning, match="differ only in case or spaces"):
        selector = fit(X, mixed_case(y))
    assert_allclose(selector.scores_, fit(X, y).scores_)
    assert selector.score(X, mixed_case(y)) == pytest.approx(fit(X, y).score(X, y))


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("m", [20, 59, 2000])
@pytest.mark.parametrize("has_classes", [False, True])
def test_a_last_row_of_totals(has_classes, m, library):
    table = (
        CLEAN[:m].assign(y=np.where(CLEAN["y"][:m] > 42, "a", "b")) if has_classes else CLEAN[:m]
    )
    totals = {"order": "Total", "y": "Total"} | table.select_dtypes("number").sum().to_dict()
    X, y = as_read(pd.concat([table, pd.DataFrame([totals])]), library)
    with pytest.warns(UserWarning, match=rf"last row \(row {m:,}\) holds the totals"):
        selector = TableSelector(3).fit(X, y)
    assert_allclose(selector.scores_, TableSelector(3).fit(*as_read(table)).scores_)


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("unit_of_y", ["min", "", "class"])
def test_a_first_row_of_units(unit_of_y, library):
    table = CLEAN.assign(y=np.where(CLEAN["y"] > 42, "a", "b")) if unit_of_y == "class" else CLEAN
    units = pd.DataFrame([["-", "EUR", "%", "pieces", "date", "-", "m/s", unit_of_y]])
    X, y = as_read(pd.concat([units.set_axis(table.columns, axis=1), table.astype(str)]), library)
    if not unit_of_y:
        with pytest.raises(ValueError, match="the first row"):
            fit(X, y)
        return
    with pytest.warns(UserWarning, match=r"first row \(row 0\).*units"):
        assert fit(X, y).get_feature_names_out().tolist() == REAL


def fine_times(ranks):
    yield from (pd.to_timedelta(ranks, unit) for unit in ("ns", "us"))
    yield from (pd.Timestamp("2024-01-31 12:00") + pd.to_timedelta(ranks, x) for x in ("ns", "us"))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table, np.array, "text"])
def test_fine_times(convert, rng):
    ranks = rng.permutation(900)
    y = ranks / 300 + rng.standard_normal(900)
    for times in fine_times(ranks):
        X = pd.DataFrame({"time": times})
        X = X.astype(str) if convert == "text" else convert(X)
        selector = fit(X, y)
        assert_allclose(selector.scores_, fit(ranks[:, None], y).scores_)
        assert selector.score(X, y) == pytest.approx(selector.scores_[0], abs=0.01)


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table, lambda X: X.astype(str)])
@pytest.mark.parametrize("frequency", "MQ")
def test_periods(frequency, convert, rng):
    periods = pd.period_range("1950", "2024", freq=frequency)
    periods = periods[rng.integers(len(periods), size=2000)]
    y = (periods.year - 1950) / 20 + (periods.quarter == 4) + rng.normal(0, 0.5, 2000)
    selector = fit(convert(pd.DataFrame({"period": periods})), y)
    assert np.asarray(selector.report()["date_parts"]).tolist() == ["trend, month"]


def early_days(table):
    return table.assign(day=[x.replace(day=x.day % 12 + 1) for x in table["day"]])


@pytest.mark.parametrize(
    ("name", "column", "message", "kind"),
    [
        ("day", early_days(CLEAN)["day"].dt.strftime("%d/%m/%Y"), "ambiguous", "%d/%m/%Y"),
        ("day", (CLEAN["day"] - pd.Timestamp("1899-12-30")).dt.days, "spreadsheet days", "date"),
        ("day", CLEAN["day"].astype("M8[s]").astype("i8"), "epoch seconds", "date"),
        ("day", CLEAN["day"].dt.strftime("%d sty %Y %j"), "do not fit", "%d sty %Y %j"),
        ("count", CLEAN["count"].map("{:,}".format).str.replace(",", "."), "thousands", "number"),
        ("price", [f"{x} {'kg' if i % 2 else 'lb'}" for i, x in CLEAN["price"].items()], "unit", 0),
        ("price", CLEAN["price"].astype(str).mask(CLEAN.index == 5, "ca. 12"), "'ca. 12'", 0),
        ("order", [f"left {i} boxes at the door" for i in range(2000)], "free text", "category"),
    ],
)
def test_a_doubt_is_named_and_kinds_settles_it(name, column, message, kind):
    X, y = as_read(CLEAN.assign(**{name: column}))
    said = with_messages(fit, X, y)[1]
    assert len(said) == 1
    assert all(words in said[0] for words in (repr(name), message, "kinds"))
    assert not any(repr(name) in x for x in with_messages(lambda: fit(X, y, exclude=[name]))[1])
    if kind:
        selector = fit(X, y, kinds={name: kind})
        assert row(selector, name, "kind") == row(fit_clean(), name, "kind")
        assert message == "ambiguous" or row(selector, "day", "date_parts") == "weekday"


def test_monthly_dates_are_the_likelier_reading(rng):
    days = pd.date_range("2010", "2024", freq="MS")[rng.integers(160, size=500)]
    with pytest.warns(UserWarning, match="ambiguous"):
        selector = TableSelector(1, include=[0]).fit(
            np.c_[days.strftime("%d/%m/%Y")], rng.random(500)
        )
    assert selector.report()["format"] == ["%d/%m/%Y"]


def test_kinds():
    X, y = as_read(saved("%Y%m%d", "1,234"))
    kinds = {"day": "number", 3: "category", "luck": "number"}
    assert fit(X, y, kinds=kinds, exclude=["count"]).report()["kind"][4] == "number"
    assert with_messages(lambda: fit(X, y, kinds=kinds))[0].report()["kind"][3] == "category"
    assert kinds == {"day": "number", 3: "category", "luck": "number"}
    X["day"] = CLEAN["day"].dt.strftime("%d%m%Y").astype(int)
    assert_as_clean(fit(X, y, kinds={"day": "%d%m%Y", "count": "1,234.5"}), X, y)


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        (["day"], "kinds must be a dict"),
        ({"age": "number"}, "'age', which is not a column"),
        ({9: "number"}, "out of range"),
        ({"day": "text"}, "got 'text'"),
        ({"day": int}, "must be 'number'"),
        ({"day": "%Q"}, "got '%Q'"),
        ({"town": "number"}, "'town' of X holds numbers, but none"),
        ({"town": "date"}, "'town' of X holds dates, but none"),
        ({"day": "%d.%m.%Y"}, "like '%d.%m.%Y', but none"),
    ],
)
def test_bad_kinds(kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(*as_read(CLEAN), kinds=kinds)


def test_spelled_times_and_ids_for_dependent_rows():
    table = CLEAN.assign(shop=np.arange(2000) % 97)
    text = saved("%d/%m/%Y").assign(shop=mixed_case(f"Shop {i}" for i in table["shop"]))
    for options in {"order_by": "day"}, {"group_by": "shop"}:
        found, expected = (fit(*as_read(x), exclude=["shop"], **options) for x in (text, table))
        assert_allclose(found.report()["p_value"], expected.report()["p_value"])


def test_the_order_of_rows_does_not_change_a_reading(rng):
    X, y = as_read(saved("1,234", "%m/%d/%y", "mixed case"))
    order = rng.permutation(2000)
    reports = fit(X, y).report(), fit(X.iloc[order], y.iloc[order]).report()
    pd.testing.assert_frame_equal(*reports)


def test_polars_needs_neither_pandas_nor_arrow(tmp_path):
    saved("1.234,50", "%d %b %Y", "mixed case").to_csv(tmp_path / "saved.csv", index=False)
    code = """if True:
        import sys
        sys.modules.update(pandas=None, pyarrow=None, dateutil=None)
        import polars as pl, skcolsel
        X = pl.read_csv("saved.csv")
        selector = skcolsel.TableSelector(5, convert=True).fit(X.drop("y"), X["y"])
        assert selector.report()["format"][4] == "%d %b %Y"
        assert selector.transform(X.drop("y")).columns[3] == "day_weekday"
    """
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_a_steep_curve_does_not_make_amounts_codes(rng):
    amounts = rng.integers(1000, 1200, 50_000)
    assert fit(
        amounts.astype(str)[:, None], np.sin(amounts / 8) + rng.normal(0, 0.1, 50_000)
    ).report()["kind"] == ["number"]


@pytest.mark.parametrize("form", ["{}A", "{}B", "1{:02}", "25{}.1", "9:{:02}"])
def test_few_codes_with_letters_or_words(form, rng):
    codes = rng.integers(40, size=2000)
    X = pd.DataFrame(
        {"district": np.where(rng.random(2000) < 0.02, "?", list(map(form.format, codes)))}
    )
    y = rng.standard_normal(40)[codes] + rng.normal(0, 0.5, 2000)
    assert fit(X, y).scores_ == fit(X, y, kinds={"district": "category"}).scores_ > 0.5


def test_versions_in_a_category_stay_apart(rng):
    X = pd.DataFrame({"version": pd.Categorical(rng.choice(["3.1", "3.10", "3.2"], 500))})
    assert fit(X, (X["version"] == "3.10") + rng.normal(0, 0.3, 500)).scores_[0] > 0.6


def test_padded_amounts_and_codes_among_text(rng):
    cents, ages = rng.integers(10**6, size=2000), rng.integers(18, 88, 2000)
    ages[:180] = np.resize([97, 98, 99], 180)
    X = pd.DataFrame({"cents": list(map("{:08}".format, cents)), "age": ages.astype(str)})
    report = fit(X, cents / 3e5 + 3 * (ages == 98) + rng.standard_normal(2000)).report()
    assert report[["kind", "kept"]].to_numpy().tolist() == [["number", True]] * 2


def test_score_reads_y_as_fit_did():
    X, amounts = CLEAN[["count", "luck"]], CLEAN["count"] + 3 * CLEAN["change"].round()
    y, is_large = amounts.map("{:,.0f} EUR".format).str.replace(",", "."), amounts >= 1000
    for selector in TableSelector(1), SupervisedSelector(1):
        assert selector.fit(X, y).score(X[is_large], y[is_large]) > 0.8
        with pytest.warns(UserWarning, match="y have an ambiguous decimal mark"):
            selector.fit(X[is_large], y[is_large]).score(X, y)


def test_labels_with_digits_stay_classes(rng):
    labels = rng.integers(62, size=4000)
    X = rng.standard_normal((62, 3))[labels] + rng.normal(0, 0.2, (4000, 3))
    for form in "{}B", "{}:00":
        assert SupervisedSelector(3).fit(X, [form.format(i % 24) for i in labels]).task_[0] == "c"
    diagnoses = np.array(["V58", "E11", *(f"{250 + i}.1" for i in range(60))])[labels]
    with pytest.warns(UserWarning, match="'E11', 'V58', so it is read as classes"):
        assert SupervisedSelector(3).fit(X, diagnoses).task_ == "classification"
    with pytest.warns(UserWarning, match="y is a category.*task='regression'"):
        SupervisedSelector(3).fit(X, pd.Categorical([f"{i}%" for i in labels]))


def test_units_above_a_small_table():
    X, y = CLEAN[["price", "change"]][:30], CLEAN["y"][:30]
    with pytest.warns(UserWarning, match="first row"):
        selector = TableSelector(2).fit(X, ["%", *y[1:].astype(str)])
    assert_allclose(selector.scores_, TableSelector(2).fit(X[1:], y[1:]).scores_)


def test_totals_in_any_row():
    table = CLEAN[["price", "change", "count", "y"]][:40]
    table = pd.concat([table.sum().to_frame().T, table])
    with pytest.warns(UserWarning, match="Row 0 holds the totals"):
        selector = TableSelector(2).fit(*as_read(table))
    assert_allclose(selector.scores_, TableSelector(2).fit(*as_read(table[1:])).scores_)


def test_each_column_is_warned_of_with_its_own_unit(rng):
    values = rng.integers(10, 900, (2, 400))
    X = pd.DataFrame(
        {
            name: [f"{x} {unit}" if i % 3 else str(x) for i, x in enumerate(column)]
            for name, unit, column in zip("ab", ["kg", "cm"], values, strict=True)
        }
    )
    with pytest.warns(UserWarning, match="have the unit") as caught:
        TableSelector(1).fit(X, values[0] + rng.normal(0, 200, 400))
    named = [re.search(r"column (\S+) .* unit (\S+)", str(x.message)).groups() for x in caught]
    assert named == [("'a'", "'kg'"), ("'b'", "'cm'")]
