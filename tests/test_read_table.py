"""Files as people save them read exactly like the clean file, or are refused in words."""

import gzip
import io
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import gmmn_qmc as gq
from gmmn_qmc.tables.cells import _grid
from gmmn_qmc.tables.formats import _delimited

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

DAYS = pd.bdate_range("2024-02-26", periods=30, name="Date").as_unit("us")
STEPS = np.random.default_rng(0).normal(0, 0.02, (30, 3))
PRICES = pd.DataFrame(
    (np.exp(STEPS.cumsum(axis=0)) * [12, 1000, 250_000]).round(2), DAYS, ["Nestlé", "NA", "LOW"]
)
CLEAN = PRICES.to_csv(lineterminator="\n")


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return gq.read_table(io.BytesIO(data), **options)


def read_noting(content, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        return read(content, **options), "\n".join(str(notice.message) for notice in notices)


def assert_same(table, expected=PRICES):
    pd.testing.assert_frame_equal(table, expected, check_exact=True, check_freq=False)


def csv(frame=PRICES, **options):
    return frame.to_csv(lineterminator="\n", **options)


def spelled(pattern, signs=",.", **options):
    return csv(
        PRICES.map(lambda x: pattern.format(x).translate({44: signs[0], 46: signs[1]})), **options
    )


def edited(line, column, cell, text=CLEAN):
    rows = [row.split(",") for row in text.splitlines()]
    rows[line - 1][column - 1] = cell
    return "\n".join(map(",".join, rows))


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=1, startcol=1)
    return file.getvalue()


def download(*fields):
    """As yfinance.download gives it. The first field holds the prices."""
    frames = {field: PRICES * (k + 1) for k, field in enumerate(fields)}
    return pd.concat(dict(sorted(frames.items())), axis=1, names=["Price", "Ticker"])


LONG = PRICES.reset_index().melt("Date", var_name="ticker", value_name="price")
YAHOO = download("Adj Close", "Close", "High", "Low", "Open", "Volume")
JOINED = YAHOO.set_axis([f"{ticker}.{field}" for field, ticker in YAHOO.columns], axis=1)
DATE_FORMATS = [
    "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y",
    "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y年%m月%d日", "%Y-%m-%dT%H:%M:%SZ",
    "%m/%d/%Y %I:%M %p",
]  # fmt: skip
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
SAME = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    **{f"separator {s!r}": csv(sep=s) for s in ";\t| "},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n \n"]},
    **{f"dates {form}": csv(date_format=form) for form in DATE_FORMATS},
    "aligned": PRICES.to_string(),
    "decimal comma": csv(sep=";", decimal=","),
    "decimal comma, quoted": csv(decimal=","),
    "decimal comma, spaces": csv(sep=" ", decimal=","),
    "thousands": spelled("{:,.2f}"),
    "dollars": spelled("${:,.2f} "),
    "euros": spelled("{:,.2f}\xa0€", ".,", sep=";"),
    "French": spelled("{:,.2f}", "\u202f,", sep="\t"),
    "Swiss": spelled("CHF {:,.2f}", "’.", sep=";"),
    "all quoted": csv(quoting=1),
    "space, then quotes": csv(quoting=1).replace('","', '", "'),
    "trailing columns": CLEAN.replace("\n", ",,\n") + ",,,,,\n",
    "trailing separator below the header": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "title": "Closing prices, daily\n\n" + CLEAN,
    "export details": "Report,,,\nCreated,2024-05-01,,\nRows,30,,\n" + CLEAN,
    "comments": "# From the vendor\n# " + CLEAN,
    "sep line": "sep=;\n" + csv(sep=";"),
    "units": CLEAN.replace("\n", "\n,CHF,-,USD\n", 1),
    "groups": ",Europe,America,America\n" + CLEAN,
    "footer": CLEAN + "Total,1,2,3\n\nSource: the exchange, 2024\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "pandas row numbers": csv(PRICES.reset_index()),
    "row numbers twice": csv(pd.read_csv(io.StringIO(csv(PRICES.reset_index())))),
    "R write.csv": csv(PRICES.reset_index().set_axis([*map(str, range(1, 31))]), quoting=2),
    "R write.table": csv(PRICES.reset_index(), sep=" ", index_label=False),
    "R write.table, dates as row names": csv(index_label=False),
    "dates without a name": csv(index_label=""),
    "dates last": csv(PRICES.assign(Date=DAYS), index=False),
    "newest first": csv(PRICES[::-1]),
    "shuffled": csv(PRICES.sample(frac=1, random_state=0)),
    "summer time": csv(PRICES.tz_localize("America/New_York")),
    "east of Greenwich": csv(PRICES.tz_localize("Asia/Tokyo")),
    "serial dates": csv(PRICES.set_axis((DAYS - pd.Timestamp("1899-12-30")).days)),
    "serial dates without a name": csv(
        PRICES.set_axis((DAYS - pd.Timestamp("1899-12-30")).days), index_label=""
    ),
    "Unix time": csv(PRICES.set_axis(DAYS.astype("int64") // 10**6), index_label="timestamp"),
    "text column": csv(PRICES.assign(note='firm; 5" up,\nthen flat')),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "workbook": workbook(Prices=PRICES),
    "workbook with a cover": workbook(Cover=pd.DataFrame({"About": ["Prices"]}), Prices=PRICES),
    "parquet": PRICES.to_parquet(),
    "parquet with zone": PRICES.tz_localize("Asia/Tokyo").to_parquet(),
    "yfinance": csv(YAHOO),
    "yfinance unadjusted": csv(download("Close", "High", "Low", "Open", "Volume")),
    "yfinance closes only": csv(download("Close")),
    "yfinance by ticker": csv(YAHOO.swaplevel(axis=1)),
    "yfinance workbook": workbook(Sheet1=YAHOO),
    "yfinance parquet": YAHOO.to_parquet(),
    "yfinance with a note": csv(YAHOO.join(pd.DataFrame({("Note", "all"): "firm"}, DAYS))),
    "quantmod": csv(JOINED),
    "long": csv(LONG, index=False),
    "long by date": csv(LONG.sort_values("Date", kind="stable"), date_format="%d/%m/%Y"),
    "long with more": csv(LONG.assign(volume=5, currency="USD"), index=False),
    "long without header": csv(LONG, index=False, header=False),
    "long parquet": LONG.to_parquet(),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_like_the_clean_file(name):
    assert_same(read(SAME[name], prices=True))


def test_a_clean_file_needs_no_notice():
    assert read_noting(CLEAN, prices=True)[1] == ""


@pytest.mark.parametrize(
    "name", ["utf-8", "aligned", "space, then quotes", "footer", "text column"]
)
def test_both_parsers_agree(name, monkeypatch):
    monkeypatch.setattr(_delimited, "_HEAD_BYTES", 100)
    monkeypatch.setattr(_delimited, "_BLOCK_BYTES", 150)
    assert_same(read(SAME[name]))
    with pytest.raises(gq.InputError, match="line 28, column 3"):
        read(edited(27, 3, "tbd").replace("\n2024-03-12", "\n\n2024-03-12"))


def test_paths_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "цены (2).XLS"
    path.write_bytes(CLEAN.encode())
    assert_same(gq.read_table(path))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAME["workbook"])))
    assert_same(gq.read_table("-"))
    (empty := tmp_path / "empty").mkdir()
    for missing, message in [(tmp_path / "absent.csv", "no file"), (empty, "holds no files")]:
        with pytest.raises(gq.InputError, match=message):
            gq.read_table(missing)


def test_the_ten_stocks_read_as_in_pandas(shared):
    path = shared("sp500_ten_1995_2015.csv")
    expected = pd.read_csv(path, index_col=0, parse_dates=True)
    assert_same(gq.read_table(path, prices=True), expected.set_axis(expected.index.as_unit("us")))


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("1.5,2\n2.5,3", ["V1", "V2"], [[1.5, 2], [2.5, 3]]),
        ("1,5;2,5\n3,5;4,5", ["V1", "V2"], [[1.5, 2.5], [3.5, 4.5]]),
        ("NA,NA\n1.5,2\n2.5,3", ["V1", "V2"], [[1.5, 2], [2.5, 3]]),
        ("Losses\n1 2 3\n4 5 6", ["V1", "V2", "V3"], [[1, 2, 3], [4, 5, 6]]),
        ("# a b\n1e0 -2e0\n3e0 4e0", ["a", "b"], [[1, -2], [3, 4]]),
        ("0,1\n0.5,0.25\n0.1,0.2", ["0", "1"], [[0.5, 0.25], [0.1, 0.2]]),
        (",0,1\n0,5,6\n1,7,8", ["0", "1"], [[5, 6], [7, 8]]),
        ("Date,7203,0.5\n2024-01-04,2635,4", ["7203", "0.5"], [[2635, 4]]),
        ("gdp,inf\n1.5,2\n2.5,3", ["gdp", "inf"], [[1.5, 2], [2.5, 3]]),
        ("x\n1,5\n2,25", ["x"], [[1.5], [2.25]]),
        ("a,b\n1.234,2.345\n3.456,4.567", ["a", "b"], [[1.234, 2.345], [3.456, 4.567]]),
        ("a;b\n1.234;0,5\n987;1,5", ["a", "b"], [[1234, 0.5], [987, 1.5]]),
        (
            "a,b\n1.1%,(2.5)\n0,3-\n-7e-1%,-$1",
            ["a", "b"],
            [[0.011, -2.5], [0, -3], [-0.7 / 100, -1]],
        ),
        ("time,cost\n45322,2\n45100,3", ["time", "cost"], [[45322, 2], [45100, 3]]),
        ("id,a,b\n17,1,2\n4,3,4", ["a", "b"], [[1, 2], [3, 4]]),
        ("who,a,b\nAl,NA,NA\nBo,3,4\nSum,3,4", ["a", "b"], [[3, 4]]),
        ("Date,Open,Low,Close\n2024-01-04,2,1,3", ["Open", "Low", "Close"], [[2, 1, 3]]),
    ],
)
def test_general_data(text, names, rows):
    table = read(text)
    assert list(table.columns) == names
    assert table.to_numpy().tolist() == rows


@pytest.mark.parametrize("prices", [False, True])
@pytest.mark.parametrize("time", [1991.496 + np.arange(30) / 260, np.arange(101, 131)])
def test_a_count_of_time_is_no_variable(time, prices):
    table, notices = read_noting(csv(PRICES.set_axis(time), index_label="time"), prices=prices)
    assert_same(table, PRICES.reset_index(drop=True))
    assert "'time', which counts time" in notices


def test_the_download_of_one_stock():
    table = read(csv(YAHOO.xs("LOW", axis=1, level="Ticker")), prices=True)
    assert_same(table, PRICES[["LOW"]].set_axis(["Adj Close"], axis=1))


def test_events_may_share_a_date():
    claims = pd.DataFrame({"region": ["N", "S"] * 15, "building": range(5, 35), "contents": 2.5})
    table, notices = read_noting(csv(claims.set_axis(DAYS[:10].repeat(3))))
    assert table.shape == (30, 2) and "20 rows repeat an earlier date" in notices


def test_two_digit_years_keep_a_long_history_in_order():
    table = read("Date,A\n31/12/15,3\n31/12/99,2\n31/12/62,1\n", prices=True)
    assert list(table.index.year) == [1962, 1999, 2015]


def test_the_hour_repeated_in_autumn_is_no_duplicate():
    hours = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    assert list(read(csv(pd.DataFrame({"A": range(6)}, hours)))["A"]) == list(range(6))


@pytest.mark.parametrize("gap", ["", "NA", ".", "null", "#N/A", "NaN", "n/a", "#N/A N/A"])
def test_a_gap_costs_its_row_and_is_reported(gap):
    table, notices = read_noting(edited(2, 4, gap), prices=True)
    assert_same(table, PRICES[1:])
    assert "1 of 30 rows" in notices and "'LOW'" in notices


def test_a_late_listing_in_long_form():
    table, notices = read_noting(csv(LONG[10:], index=False), prices=True)
    assert_same(table, PRICES[10:])
    assert "10 of 30 rows" in notices and "'Nestlé' (10 missing, starts 2024-03-11)" in notices


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("title", "line 1, above the data: 'Closing prices daily'"),
        ("footer", "lines 32, 34, below the data"),
        ("text column", "text or dates: 'note'"),
        ("cp1252", "Windows-1252"),
        ("serial dates", "spreadsheet day numbers, starting on 2024-02-26"),
        ("yfinance", "'Adj Close' of each ticker"),
    ],
)
def test_what_is_left_out_or_assumed_is_reported(name, notice):
    assert notice in read_noting(SAME[name], prices=True)[1]


@pytest.mark.parametrize("name", ["utf-8", "yfinance", "long", "parquet"])
def test_columns_are_chosen_by_name(name):
    assert_same(read(SAME[name], columns=["low", "Nestlé"]), PRICES[["LOW", "Nestlé"]])


def test_faults_in_other_columns_do_not_count():
    text = edited(5, 3, "", edited(4, 3, "tbd"))
    assert_same(read(text, columns=["Date", "LOW"], prices=True), PRICES[["LOW"]])


REFUSED = {
    "zero": (edited(7, 3, "0"), r"line 7 .*column 'NA' is 0"),
    "negative, newest first": (edited(3, 2, "-1", csv(PRICES[::-1])), r"line 3 .*'Nestlé' is -1"),
    "negative in long form": (edited(40, 3, "-1", SAME["long"]), r"line 40 .*'NA' is -1"),
    "infinite": (edited(7, 3, "inf"), r"line 7, column 3 \('NA'\), 'inf' is infinite"),
    "overflow": (edited(7, 3, "1e999"), "line 7, column 3"),
    "returns": (csv(PRICES.pct_change()), "--returns"),
    "stray word": (edited(7, 4, "halted"), r"line 7, column 4 \('LOW'\), 'halted'"),
    "stray word in the first row": (edited(2, 2, "halted"), "line 2, column 2"),
    "stray word in the last row": (edited(31, 2, "halted"), "line 31, column 2"),
    "stray word under a title": (edited(9, 2, "#REF!", SAME["title"]), "line 9, column 2"),
    "stray word in a workbook": (
        workbook(A=PRICES.astype(object).mask(np.eye(30, 3, -3, dtype=bool), "x")),
        "line 6, column 3",
    ),
    "stray word for a date": (edited(2, 1, "Monday"), "line 2, column 1 .* not a date"),
    "impossible date": (edited(9, 1, "2024-02-30"), "line 9, column 1 .* not a date"),
    "impossible compact date": (edited(9, 1, "20240230", SAME["dates %Y%m%d"]), "line 9, column 1"),
    "no date": (edited(9, 1, ""), "no date in line 9"),
    "unreadable dates": (csv(date_format="week %W day %w"), "line 2, column 1 .* not a date"),
    "duplicate date": (edited(9, 1, "2024-02-26"), "line 9 .* repeats line 2"),
    "duplicate in long form": (
        edited(40, 1, "2024-02-26", SAME["long"]),
        "line 40 .* repeats line 32",
    ),
    "duplicate name": (edited(1, 4, "NA"), "line 1, column 4 repeats the name 'NA' of column 3"),
    "dates per series": (csv(PRICES.assign(Other=DAYS.shift(1))), "different dates"),
    "tickers that never meet": (csv(LONG.iloc[[0, 1, 32, 33]], index=False), "No row is complete"),
    "names or data": (edited(1, 1, "", csv(header=False)), "Line 1 .*--header"),
    "transposed": (csv(PRICES.T), "Transpose"),
    "unquoted thousands": (edited(9, 3, "1,002.50"), "Line 9 has 5 cells"),
    "unquoted decimal commas": ("Date,A\n2024-01-02,1,5\n2024-01-03,1,7\n", "Line 2 has 3 cells"),
    "broken off": (CLEAN[:-16], "Line 31 has 3 cells"),
    "open quotation mark": (edited(9, 3, '"1002.5'), "line 9 does not end"),
    "other decimal mark": (edited(9, 2, '"12,5"'), "line 9, column 2 .*--decimal"),
    "two currencies": (edited(9, 2, "€12.5", edited(5, 2, "$12.5")), "line 9, .*another currency"),
    "one percent sign": (edited(9, 2, "12.5%"), "line 9, column 2 .* percent"),
    "empty": ("\n \n", "empty"),
    "header only": ("Date,A,B\n", "no rows of numbers"),
    "web page": ("<!DOCTYPE html><p>429</p>", "web page"),
    "damaged old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it again"),
    "truncated workbook": (SAME["workbook"][:2000], "workbook"),
    "truncated parquet": (SAME["parquet"][:-20], "Parquet"),
    "truncated gzip": (SAME["gzip"][:-20], "damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_place_and_the_cause(name):
    content, message = REFUSED[name]
    with pytest.raises(gq.InputError, match=message):
        read(content, prices=True)


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ('a,b\n"1,234",5\n', "decimal", "point", "a,b\n1234,5\n"),
        ("a;b\n1,234;5\n", "decimal", ",", "a,b\n1.234,5\n"),
        ("a;b\n1.234;5\n", "decimal", "comma", "a,b\n1234,5\n"),
        (",a\n1/2/2024,5\n1/3/2024,6", "dates", "day-first", ",a\n2024-02-01,5\n2024-03-01,6"),
        (",a\n1/2/2024,5\n1/3/2024,6", "dates", "month-first", ",a\n2024-01-02,5\n2024-01-03,6"),
        ("Date,a\n2024-01-02,5\n2024-01-02,6", "dates", "ignore", "a\n5\n6"),
        ("100,50\n" + "1.5,2.5\n" * 20, "header", False, "100.0,50\n" + "1.5,2.5\n" * 20),
        ("Газпром,b\n1,2\n".encode("cp1251"), "encoding", "cp1251", "Газпром,b\n1,2\n"),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(content, option, value, expected):
    with pytest.raises(gq.InputError, match=f"--{option}"):
        read(content)
    assert_same(read(content, **{option: value}), read(expected))


def test_a_sheet_is_chosen_by_name():
    book = workbook(Old=2 * PRICES, New=PRICES)
    assert "--sheet" in read_noting(book)[1]
    assert_same(read(book, sheet="New"))


def test_a_workbook_that_understates_its_size_is_read_whole():
    source, file = zipfile.ZipFile(io.BytesIO(SAME["workbook"])), io.BytesIO()
    assert b'ref="B2:E32"' in source.read("xl/worksheets/sheet1.xml")
    with zipfile.ZipFile(file, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b'ref="B2:E32"', b'ref="B2:C9"'))
    assert_same(read(file.getvalue()))


def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(_grid, "MAX_FILE_BYTES", 12_000)
    zeros = pd.DataFrame(np.zeros((5000, 2)), columns=["a", "b"])
    for content in [
        gzip.compress(csv(zeros, index=False).encode()),
        zeros.to_parquet(),
        SAME["workbook"],
    ]:
        assert len(content) < 12_000
        with pytest.raises(gq.InputError, match="the most that is read"):
            read(content)
    (path := tmp_path / "large.csv").write_text(csv(zeros))
    with pytest.raises(gq.InputError, match="the most that is read"):
        gq.read_table(path)


def test_a_strict_open_xml_workbook_is_read():
    PRICES.to_excel(usual := io.BytesIO())
    spaces = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(strict := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(spaces, r"purl.oclc.org/ooxml/\1", old.read(name).decode()))
    pd.testing.assert_frame_equal(read(strict.getvalue()), read(CLEAN))


@pytest.mark.parametrize("zone", ["US/Eastern", "Asia/Tokyo", "-03:30", "dateutil/Europe/London"])
@pytest.mark.parametrize("hours", [0, 16])
def test_parquet_times_with_a_zone_read_as_in_a_csv_file(zone, hours):
    zoned = PRICES.set_axis((DAYS + pd.Timedelta(hours=hours)).tz_localize(zone))
    table = pa.table(
        {"Date": pa.array(zoned.index.tz_convert("UTC")).cast(pa.timestamp("ns", zone))}
    )
    for name in PRICES:
        table = table.append_column(name, pa.array(PRICES[name]))
    pyarrow.parquet.write_table(table, file := io.BytesIO())
    pd.testing.assert_frame_equal(read(file.getvalue()), read(zoned.to_csv()))


@pytest.mark.parametrize(
    ("names", "saved_in", "encoding"),
    [
        (["Société", "茅台"], "utf-8", None),
        (["Société", "Ørsted"], "cp850", None),
        (["Société", "Ørsted"], "cp1252", None),
        (["Лукойл", "Газпром"], "cp866", "cp1251"),
        (["茅台", "平安"], "gbk", "gbk"),
        (["ソニー", "任天堂"], "shift_jis", "shift_jis"),
    ],
)
def test_series_are_named_after_members_whose_names_are_not_marked_as_utf8(
    names, saved_in, encoding
):
    raw = [name.encode(saved_in) for name in names]
    stand_ins = [letter * len(name) for letter, name in zip([b"Q", b"Z"], raw, strict=True)]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in stand_ins:
            archive.writestr(f"{name.decode()}.csv", PRICES["LOW"].rename("Close").to_csv())
    data = file.getvalue().replace(stand_ins[0], raw[0]).replace(stand_ins[1], raw[1])
    with warnings.catch_warnings(record=True, action="always") as notices:
        assert sorted(read(data, encoding=encoding, prices=True)) == sorted(names)
    doubted = any("how its names are encoded" in str(notice.message) for notice in notices)
    assert doubted == (saved_in != "utf-8" and not encoding)
