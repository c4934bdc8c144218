"""Vendors' exports give the series that was meant, whatever their language and layout."""

import gzip
import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.tables.cells import _grid
from gmmn_qmc.tables.series._bars import find_bars

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")
VENDORS = Path(__file__).parent / "fixtures/vendors"
DAYS = pd.bdate_range("2024-01-15", periods=60, name="Date").as_unit("us")


def read(source, **options):
    """The table and the notices. A string is a file's content."""
    source = source.encode() if isinstance(source, str) else source
    with warnings.catch_warnings(record=True, action="always") as notices:
        table = gq.read_table(
            io.BytesIO(source) if isinstance(source, bytes) else source, **options
        )
    return table, "\n".join(str(notice.message) for notice in notices)


def quotes(seed, level=50, days=DAYS):
    """A stock's quotes, from 30 trades a day."""
    rng = np.random.default_rng(seed)
    path = level * np.exp(rng.normal(0, 0.003, 30 * len(days)).cumsum()).reshape(-1, 30).round(9)
    close = (path := path.round(2))[:, -1]
    previous = np.r_[level, close[:-1]]
    volume = rng.lognormal(13, 0.4, len(days)).round()
    columns = {"o": path[:, 0], "h": path.max(axis=1), "l": path.min(axis=1), "c": close}
    columns |= {"v": volume.astype(int), "t": (volume * close).round(2), "p": previous}
    columns |= {"m": (close * 7.3e7).round(), "d": (100 * (close / previous - 1)).round(2)}
    columns |= {"a": (close * np.where(np.arange(len(days)) < 20, 0.97, 1)).round(4), "i": 10107}
    return pd.DataFrame(columns, days)


A, B = quotes(1), quotes(2, 900)
CLOSES = pd.DataFrame({"AAA": A.c, "BBB": B.c})


def csv(frame, names=None, **options):
    named = frame.set_axis(names.split(","), axis=1) if names else frame
    return named.to_csv(lineterminator="\n", **options)


def assert_same(table, expected=CLOSES):
    pd.testing.assert_frame_equal(table, expected, check_exact=True, check_freq=False)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "holds", "first", "rows", "notice"),
    [
        ("stooq_polish.csv", "prices", {"Zamkniecie": 2300.03}, 30, "left out 'Otwarcie'"),
        ("chinese_ohlcv.csv", "prices", {"收盘价": 39.99}, 30, "one stock"),
        ("metatrader4.csv", "prices", {"V6": 1.10667}, 30, "Used 'V6'"),
        ("headerless_close_volume.csv", "prices", {"V2": 3992.57}, 30, "'V3' (a volume)"),
        ("netease_gbk.csv", "prices", {"收盘价": 39.79}, 30, "read as GBK"),
        ("binance_klines.csv", "prices", {"V5": 40043.95}, 30, "milliseconds, starting on 2024-01"),
        ("french_missing_code.csv", None, {"Food": 10.91, "Soda": 4.66, "Hlth": -2.73}, 16, "8 c"),
        ("french_two_tables.csv", "returns", {"Mkt-RF": -0.33, "SMB": 3.72, "HML": -4.79}, 24, ""),
        ("h15_zero_yield.csv", "levels", {"RIFLGFCM01_N.B": 0.02, "RIFLGFCY10_N.B": 1.97}, 30, ""),
        ("crsp_long.csv", "prices", {"AAA": 29.67, "BBB": 79.95, "CCC": 12.17}, 13, "'PRC'"),
        ("bundesbank.csv", "prices", {"BBEX3.D.XXX": 1.1039}, 22, "Dezimalstellen"),
        ("bdh_same_dates.xlsx", None, {"AAA US Equity": 19.91, "BBB LN Equity": 895.55}, 30, ""),
        ("bdh_own_dates.xlsx", "prices", {"AAA US Equity": 20.16, "BBB LN Equity": 912.58}, 29, ""),
        ("folder", "prices", {"AAA": 19.78, "BBB": 903.27}, 30, "Likewise in 'BBB.csv'"),
        ("claims_ids.csv", None, {"Year": 2022, "Claim": 3778.88, "Deduct": 1000}, 30, "PolicyNum"),
        ("usgs_daily.rdb", None, {"11111_00060_00003": 377}, 30, "comments"),
    ],
)  # fmt: skip
def test_exports(name, holds, first, rows, notice):
    table, notices = read(VENDORS / name, holds=holds)
    assert table.iloc[0].to_dict() == first and len(table) == rows and notice in notices


@pytest.mark.parametrize("name", ["one_csv.zip", "wide.xls", "wide.ods"])
def test_containers_read_like_the_text(name):
    assert_same(read(VENDORS / name)[0], read(VENDORS / "wide.csv")[0])


# One stock's quotes


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "order",
    ["ohlc", "ohlcv", "cohl", "lhocv", "chlopdvt", "cvohl", "hlc", "cv", "cmt", "icvm", "cd"],
)
def test_the_close_is_found_by_its_values(order, header):
    frame = A[list(order)]
    table, notices = read(csv(frame, ",".join(f"x{c}" for c in order), header=header), prices=True)
    assert table.shape[1] == 1 and list(table.iloc[:, 0]) == list(A.c)
    assert "left out" in notices and "--columns" in notices


@pytest.mark.parametrize("extra", [0, np.tile([1, 4, 2], 20), A.c * 730], ids=["0", "pips", "mn"])
def test_quotes_with_a_gap_and_other_figures(extra):
    frame = A[list("ohlc")].assign(o=A.o.drop(DAYS[7]), x=extra)
    assert_same(read(csv(frame), prices=True)[0], A[["c"]])


def test_an_adjusted_close_is_preferred_by_its_values():
    assert list(read(csv(A[list("ohlcav")]), prices=True)[0]) == ["a"]


def test_two_stocks_side_by_side_give_two_closes():
    both = A[list("ohlcv")].join(B[list("ohlcv")].add_suffix("2"))
    assert list(read(csv(both), prices=True)[0]) == ["c", "c2"]


@pytest.mark.parametrize(
    ("names", "encoding", "label"),
    [
        ("始値,高値,安値,終値,出来高", "shift_jis", "日付"),
        ("Открытие,Максимум,Минимум,Закрытие,Объем", "cp1251", "Дата"),
        ("开盘,最高,最低,收盘,成交量", "gbk", "日期"),
        ("開盤價,最高價,最低價,收盤價,成交股數", "big5", "日期"),
        ("시가,고가,저가,종가,거래량", "cp949", "일자"),
        ("Otwarcie,Najwyższy,Najniższy,Zamknięcie,Wolumen", "cp1250", "Data"),
        ("Apertura,Máximo,Mínimo,Último,Vol.", "cp1252", "Fecha"),
        ("Avaus,Ylin,Alin,Päätös,Vaihto", "cp1252", "Päivä"),
    ],
)
def test_other_languages_in_their_own_encodings(names, encoding, label):
    text = csv(A[list("ohlcv")][::-1], names, index_label=label, sep=";", decimal=",")
    table, _ = read(text.encode(encoding), prices=True)
    assert_same(table, A[["c"]].set_axis(names.split(",")[3:4], axis=1))


def test_quotes_that_do_not_show_their_close_are_a_question():
    with pytest.raises(gq.InputError, match=r"may be the open, high.*--columns"):
        read(csv(A[list("chlov")][:8]), prices=True)
    assert list(read(csv(A[list("chlov")][:8]), prices=True, columns=["c"])[0]) == ["c"]


@pytest.mark.parametrize("rows", [30, 250])
@pytest.mark.parametrize("kind", ["stocks", "funds"])
def test_four_similar_series_are_not_one_stock(kind, rows):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        own = rng.normal(0, 0.002, (rows, 4))
        logs = rng.normal(0, 0.015, (rows, 1)).cumsum(axis=0)
        logs = logs + (own.cumsum(axis=0) if kind == "stocks" else own)
        bars = find_bars((100 * np.exp(logs + np.array([0, 0.015, -0.015, 0]))).round(2), False)
        assert all(bar.close is None for bar in bars)  # in few rows it may be a question
        assert rows < 100 or not bars


@pytest.mark.parametrize("size", [4, 9.5])
def test_wild_prices_are_kept_or_asked_about(size):
    rng = np.random.default_rng(0)
    power = CLOSES.assign(power=rng.lognormal(size, 0.15, 60).round(2), cash=1.0)
    table, notices = read(csv(power), prices=True)
    assert_same(table, power)
    assert "'power' moves by" in notices
    with pytest.raises(gq.InputError, match=r"more like a volume.*--columns"):
        read(csv(CLOSES.assign(coins=rng.lognormal(4, 0.6, 60))), prices=True)


def test_a_column_called_stock_may_hold_prices():
    assert read(csv(CLOSES, "Stock,Bond"), prices=True)[0].shape == (60, 2)


# Yields and levels


@pytest.mark.parametrize("name", ["treasury_yields.csv", "h15_zero_yield.csv"])
def test_yields_are_no_prices(name):
    with pytest.raises(gq.InputError, match=r"look like yields.*--differences"):
        read(VENDORS / name, prices=True)


def test_yields_under_other_headings():
    rates = (CLOSES / [20, 300]).round(3)
    for text in [csv(rates, "2年,10年"), csv(rates, "DGS2,DGS10"), csv(rates.astype(str) + "%")]:
        with pytest.raises(gq.InputError, match="look like yields"):
            read(text, prices=True)
    assert "'US10Y' may be yields" in read(csv(CLOSES.assign(US10Y=rates.AAA)), prices=True)[1]
    assert read(csv(rates, "High Yield Fund,3M"), prices=True)[1] == ""


def test_levels_may_be_zero_or_negative():
    table, _ = read(csv(A[list("ohlcv")] - [*[A.c.iloc[30]] * 4, 0]), holds="levels")
    assert list(table["c"]) == list(A.c - A.c.iloc[30]) and table.shape[1] == 1


# Codes for missing values


def with_cell(cell, frame=CLOSES, rows=(5,)):
    frame = frame.astype(object)
    frame.iloc[list(rows), 0] = cell
    return csv(frame)


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999.0", "-99", "B", ".A"])
def test_usual_codes_are_gaps(code):
    table, notices = read(with_cell(code), prices=True)
    assert_same(table, CLOSES.drop(DAYS[5]))
    assert "gaps in 'AAA'" in notices and "--missing" in notices


def test_codes_are_set_or_disabled():
    assert read(with_cell("-999"), missing="none")[0].min().min() == -999
    assert read(with_cell("-999"), missing=[0])[0].min().min() == -999
    for cell, code in [("9999.0", 9999), ("k.A.", "k.A.")]:
        assert_same(read(with_cell(cell), missing=code)[0], CLOSES.drop(DAYS[5]))
    with pytest.raises(gq.InputError, match=r"'C' is not a finite number.*--missing"):
        read(with_cell("C"), missing="none")


def test_a_loss_that_equals_a_code_is_data():
    profits = pd.DataFrame(np.random.default_rng(0).normal(0, 400, (60, 2)).round(), DAYS)
    table, notices = read(with_cell(-999, profits.add_prefix("desk")))
    assert len(table) == 60 and not notices


def test_negative_mid_quotes():
    signed = CLOSES.assign(AAA=A.c * np.where(np.arange(60) % 9 == 4, -1, 1))
    table, notices = read(csv(signed), prices=True)
    assert_same(table)
    assert "minus sign of 7 prices" in notices
    for text, options in [(csv(signed), {"missing": "none"}), (with_cell(-37.63), {})]:
        with pytest.raises(gq.InputError, match=r"positive|negative"):
            read(text, prices=True, **options)


# Dates and what surrounds the table


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_unix_time(unit, header):
    text = csv(CLOSES.set_axis(DAYS.as_unit(unit).asi8), index_label="t", header=header)
    assert list(read(text)[0].index) == list(DAYS)


@pytest.mark.parametrize("label", ["", "Monat", "yyyymm"])
def test_months(label):
    months = pd.date_range("2019-11", periods=60, freq="MS")
    table, _ = read(csv(CLOSES.set_axis(months), date_format="%Y%m", index_label=label))
    assert list(table.index) == list(months)


@pytest.mark.parametrize(("heading", "form"), [("x", "%H:%M"), ("<TIME>", "%H%M%S")])
def test_the_time_of_day_in_its_own_column(heading, form):
    hours = pd.date_range("2024-01-15", periods=60, freq="h")
    frame = A[["c"]].set_axis(hours.normalize())
    frame.insert(0, heading, hours.strftime(form))
    table, _ = read(csv(frame), prices=True)
    assert list(table.index) == list(hours) and list(table) == ["c"]


CLEAN, LINES = csv(CLOSES), csv(CLOSES).splitlines(keepends=True)
SURROUNDED = {
    "long comments": "# about, this, file, 1, 2\n" * 300 + CLEAN,
    "comments among the data": "".join([*LINES[:9], "# halted, 2 days\n", "// sic\n", *LINES[9:]]),
    "metadata above": "Station,12\nHeight,40.5\n\n" + CLEAN,
    "metadata below the header": "".join([LINES[0], "Decimals,2,2\nScale:,1,1\n", *LINES[1:]]),
    "small table above": "lat,lon,height,zone\n52.5,13.4,38,GMT\n\n" + CLEAN,
    "list of series above": "id,label,about\nAAA,A Inc,shares\n\nOBSERVATIONS\n" + CLEAN,
    "pages": "".join([*LINES[:30], LINES[0], *LINES[30:]]),
    "second table": CLEAN + "\nVolumes\n" + csv(CLOSES * 3),
    "second table at once": CLEAN + csv(CLOSES * 3),
    "second table of another shape": CLEAN + "Total,1,2\n\n" + csv(A[:5]),
    "footer with numbers": CLEAN + "\nRecords,60\nDownloaded,2024-05-01,12\n",
}


@pytest.mark.parametrize("name", SURROUNDED)
def test_what_surrounds_the_table_is_passed_over(name):
    table, notices = read(SURROUNDED[name], prices=True)
    assert_same(table)
    assert "Left out" in notices


def test_closes_stamped_in_different_zones():
    zones = {"AAA": "America/New_York", "BBB": "Europe/London"}
    for hours in (0, 16):
        local = CLOSES.shift(hours, "h")
        columns = [local[name].tz_localize(zone) for name, zone in zones.items()]
        joined = pd.concat([column.tz_convert("UTC") for column in columns], axis=1, sort=True)
        files = zipped({f"{column.name}.csv": csv(column.tz_convert("UTC")) for column in columns})
        for content in (csv(joined), joined.to_parquet(), files):
            table, notices = read(content, prices=True)
            assert_same(table)
            assert "calendar day" in notices


# Long form and blocks


def test_long_form_under_unknown_headings():
    stacked = pd.concat([A.assign(i=7203), B.assign(i=6758)]).sort_index(kind="stable")
    assert_same(
        read(csv(stacked[list("iohlcv")]), prices=True)[0],
        CLOSES.set_axis(["7203", "6758"], axis=1),
    )
    with pytest.raises(gq.InputError, match=r"could be in 'o', 'c'.*--columns"):
        read(csv(stacked[list("ioc")]), prices=True)


def test_long_form_takes_a_field_and_tickers():
    table, notices = read(VENDORS / "crsp_return_code.csv", holds="returns", columns=["RET", "BBB"])
    assert list(table) == ["BBB"] and len(table) == 12 and "C (1 cell)" in notices
    assert list(read(VENDORS / "crsp_long.csv", prices=True, columns=["10002"])[0]) == ["10002"]


def test_long_form_under_a_title():
    text = "Daily stock file\n" + (VENDORS / "crsp_long.csv").read_text()
    assert list(read(text, prices=True)[0]) == ["AAA", "BBB", "CCC"]


def test_blocks_of_different_lengths():
    blocks = [CLOSES.AAA.drop(DAYS[3]), CLOSES.BBB[::-1][:50]]
    text = csv(pd.concat([block.reset_index() for block in blocks], axis=1), index=False)
    assert_same(read(text)[0], CLOSES[10:])
    assert_same(read(text, columns=["BBB"], prices=True)[0], CLOSES[["BBB"]][10:])


def test_two_dates_of_a_claim_are_no_blocks():
    claims = A[["c"]].assign(settled=DAYS.shift(9), paid=B.c)
    assert read(csv(claims))[0].to_numpy().tolist() == CLOSES.to_numpy().tolist()


# Several files

OHLCV = "Open,High,Low,Close,Volume"


def test_each_file_has_its_own_dialect(tmp_path):
    (tmp_path / "AAA.csv.gz").write_bytes(gzip.compress(csv(A[list("ohlcv")], OHLCV).encode()))
    german = csv(B[["c", "v"]][:2:-1], "Kurs,Stücke", sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "x.zip").write_bytes(zipped({"de/BBB.txt": german.encode("cp1252")}))
    (tmp_path / "README.md").write_text("Prices")
    table, notices = read(tmp_path, prices=True)
    assert_same(table, CLOSES[3:])
    assert "README.md" in notices and "3 of 60 rows" in notices


def test_series_are_named_by_a_ticker_column():
    files = {
        f"{k}.csv": csv(q[["c"]].assign(s=name), "Close,Symbol")
        for k, (name, q) in enumerate([("AAA", A), ("BBB", B)])
    }
    assert_same(read(zipped(files), prices=True)[0])
    assert_same(read(zipped(files), prices=True, columns=["bbb"])[0], CLOSES[["BBB"]])


def test_names_choose_files_or_fields(tmp_path):
    for name, frame in {"LOW": A, "KO": B}.items():
        (tmp_path / f"{name}.csv").write_text(csv(frame[list("ohlcv")], OHLCV))
    assert list(read(tmp_path, columns=["Open"])[0]["KO"]) == list(B.o)
    assert list(read(tmp_path / "KO.csv", prices=True, columns=["KO"])[0]["KO"]) == list(B.c)
    with pytest.raises(gq.InputError, match=r"no column 'PEP'. Choose from 'KO', 'LOW'"):
        read(tmp_path, columns=["KO", "PEP"])
    (tmp_path / "broken.csv").write_text(with_cell("halted"))
    assert_same(read(tmp_path, columns=["LOW", "KO"])[0], CLOSES.set_axis(["LOW", "KO"], axis=1))
    with pytest.raises(gq.InputError, match=r"broken.csv': In line 7, column 2"):
        read(tmp_path)


def test_a_history_in_pieces():
    files = {"1.csv": csv(CLOSES[:35]), "2.csv": csv(CLOSES[30:])}
    assert_same(read(zipped(files), prices=True)[0])
    assert_same(read(zipped(files), prices=True, columns=["AAA"])[0], CLOSES[["AAA"]])
    files["2.csv"] = csv(2 * CLOSES)
    assert list(read(zipped(files))[0]) == ["1 AAA", "2 AAA", "1 BBB", "2 BBB"]


def test_files_without_dates():
    parts = [csv(part, index=False) for part in (CLOSES[:20], CLOSES[20:])]
    assert_same(read([*map(io.StringIO, parts)])[0], CLOSES.reset_index(drop=True))
    single = {f"{name}.csv": csv(CLOSES[[name]], "loss", index=False) for name in CLOSES}
    for source, prices in [([*map(io.StringIO, parts)], True), (zipped(single), False)]:
        with pytest.raises(gq.InputError, match="no dates"):
            read(source, prices=prices)


def test_a_duplicate_date_names_its_file():
    files = {"AAA.csv": csv(A.c), "BBB.csv": csv(pd.concat([B.c, B.c[:1]]))}
    with pytest.raises(gq.InputError, match="'BBB': Duplicate date: line 62"):
        read(zipped(files), prices=True)


def test_an_archive_is_bounded(monkeypatch):
    monkeypatch.setattr(_grid, "MAX_FILE_BYTES", 3 * len(CLEAN))
    inner = gzip.compress(CLEAN.encode())
    with pytest.raises(gq.InputError, match="the most that is read"):
        read(zipped({f"{k}.csv.gz": inner for k in range(4)}))
    with pytest.raises(gq.InputError, match="another archive"):
        read(zipped({"a.zip": zipped({"a.csv": CLEAN})}))
    with pytest.raises(gq.InputError, match="unusual method"):
        read(zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2))
    large = zipped({f"{k}.csv": CLEAN for k in range(4)})
    monkeypatch.delattr(zipfile.ZipFile, "open")  # it is refused without unpacking anything
    with pytest.raises(gq.InputError, match="the most that is read"):
        read(large)


def test_gzip_that_would_pass_the_limit_is_refused_early():
    piece = gzip.compress(b"0,0\n" * 2**22)
    with pytest.raises(gq.InputError, match="the most that is read"):
        read(piece * 20 + bytes(range(256)) * (len(piece) * 300 // 256))  # its end is never reached


# Typed formats


@pytest.mark.parametrize("frequency", ["D", "M", "Q", "Y"])
def test_parquet_with_periods(frequency):
    periods = pd.period_range("2020-01-01", periods=60, freq=frequency)
    assert list(read(CLOSES.set_axis(periods).to_parquet())[0].index) == list(
        periods.to_timestamp()
    )


@pytest.mark.parametrize("kind", [pa.binary(4), pa.large_binary()])
def test_parquet_with_a_binary_column(kind):
    table = pa.Table.from_pandas(CLOSES).append_column("hash", pa.array([b"\xff\0ab"] * 60, kind))
    pyarrow.parquet.write_table(table, file := io.BytesIO())
    table, notices = read(file.getvalue())
    assert_same(table)
    assert "'hash'" in notices


@pytest.mark.parametrize("rows", [slice(5, 6), slice(None)])
def test_formulas_without_a_value(rows):
    frame = CLOSES.assign(CCC=A.o.astype(object))
    frame.iloc[rows, 2] = "=B2*2"
    frame.to_excel(file := io.BytesIO())
    with pytest.raises(gq.InputError, match="'=B2\\*2' is a formula with no stored value"):
        read(file.getvalue())
    assert_same(read(file.getvalue(), columns=["AAA", "BBB"])[0])


# The commands


def test_risk_from_a_folder_and_a_file_of_shares(tmp_path, capsys):
    days = pd.bdate_range("2022", periods=300, name="Date")
    stocks = {"AAA": quotes(1, 50, days), "BBB": quotes(2, 900, days)}
    for name, frame in stocks.items():
        (tmp_path / f"{name}.csv").write_text(csv(frame[list("ohlcv")], header=False))
    (shares := tmp_path / "held.csv").write_text("Symbol;Anzahl\nAAA;1000\nBBB;10\n")
    (wide := tmp_path / "wide.csv").write_text(csv(pd.DataFrame({n: stocks[n].c for n in stocks})))
    money = f"AAA={1000 * stocks['AAA'].c.iloc[-1]},BBB={10 * stocks['BBB'].c.iloc[-1]}"
    results = []
    for arguments in ([tmp_path, "--shares", shares], [wide, "--weights", money]):
        assert main(["risk", *map(str, arguments), "--seed", "0", "--json"]) == 0
        results.append(json.loads(capsys.readouterr().out) | {"notes": None, "command": None})
    assert results[0] == results[1]


def test_fit_and_check_take_several_files_and_codes(tmp_path, capsys):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["a", "b"])
    files = [str(tmp_path / name) for name in ("1.csv", "2.csv")]
    Path(files[0]).write_text(csv(rows[:100], index=False) + "9999,1\n")
    Path(files[1]).write_text(csv(rows[100:], index=False, sep=";", decimal=","))
    model, options = str(tmp_path / "m.gmmn"), ["--missing", "9999", "--seed", "0"]
    assert main(["fit", *files, "-o", model, "--steps", "20", *options]) == 0
    assert "Fitted 301 rows of 'a', 'b'" in capsys.readouterr().out
    assert main(["check", model, *files, *options]) == 0
    assert "301 rows" in capsys.readouterr().out


def test_identifiers_are_known_in_capitals():
    text = (VENDORS / "claims_ids.csv").read_text("utf-8")
    assert list(read(text.upper())[0]) == ["YEAR", "CLAIM", "DEDUCT"]


def test_a_rule_under_the_header_is_no_ticker():
    names, rows = (VENDORS / "folder/AAA.csv").read_text("utf-8").split("\n", 1)
    ruled, plain = (read(f"{names}\n{rule}{rows}")[0] for rule in (",-,-,-,-,-,-\n", ""))
    pd.testing.assert_frame_equal(ruled, plain)


@pytest.mark.parametrize(
    ("names", "form"), [("Year,Month,Day", "%Y,%m,%d"), ("Tag,Monat,Jahr", "%d.0,%m.0,%Y.0")]
)
def test_a_date_in_parts(names, form):
    text = csv(CLOSES, date_format=form).replace('"', "").replace("Date", names)
    table, notices = read(text, prices=True)
    assert_same(table.rename_axis("Date"))
    assert "put together from" in notices and read(text)[0].shape == (60, 5)
    with pytest.raises(gq.InputError, match=r"line 2.*is not a date"):
        read(text.replace("2024", "2o24", 1), prices=True)


def test_years_and_months_in_columns_of_their_own():
    months = pd.date_range("2019-01", periods=60, freq="MS")
    frame = CLOSES.assign(year=months.year, month=months.strftime("%b"))
    table = read(csv(frame, index=False), prices=True)[0]
    assert list(table) == ["AAA", "BBB"] and table.index.equals(months)


def test_dates_as_numbers_are_found_in_any_column():
    frame = CLOSES.assign(when=DAYS.strftime("%Y%m%d"))
    assert_same(read(csv(frame, index=False), prices=True)[0].rename_axis("Date"))
    steady = CLOSES.assign(large=np.where(np.arange(60) < 30, 20_100_101, 20_100_102))
    assert isinstance(read(csv(steady, index=False), prices=True)[0].index, pd.RangeIndex)


def test_tickers_two_rows_above_their_fields():
    top = ",AAA,,BBB,\n,Last Price,Volume,Last Price,Volume\n"
    both = pd.concat([A[["c", "v"]], B[["c", "v"]]], axis=1)
    body = csv(both, "PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME")
    assert_same(read(top + body, prices=True)[0])


def test_ratios_and_payments_are_no_prices_but_a_stock_called_pe_is():
    paid = np.where(np.arange(60) % 20, np.nan, 0.31)
    figures = {"P/E": A.c / 3.1, "Div Yield": 190 / A.c, "Dividend": paid, "PE": B.c}
    table, notices = read(csv(CLOSES[["AAA"]].assign(**figures).round(2)), prices=True)
    assert_same(table, CLOSES.rename(columns={"BBB": "PE"}))
    assert "'P/E', 'Div Yield' (a ratio to a price)" in notices


def test_a_small_volume_and_a_column_of_zeros_do_not_enclose_the_quotes():
    frame = A[["o", "h", "l", "c", "v"]].assign(part=A.v / 200, unused=0)
    assert np.array_equal(read(csv(frame, header=False), prices=True)[0].squeeze(), A.c)


def test_moving_averages_are_no_prices_but_cash_is():
    close = quotes(3, days=(days := pd.bdate_range("2022-01-03", periods=400, name="Date"))).c
    averages = {"a": close.rolling(50).mean(), "b": close.ewm(span=10).mean()}
    cash = pd.Series(close.mean() * np.exp(np.linspace(0, 2e-4, 400).cumsum()), days)
    table, notices = read(csv(pd.DataFrame({"c": close, **averages, "d": cash})), prices=True)
    assert list(table) == ["c", "d"] and len(table) == 400 and "(a moving average)" in notices


def test_a_moving_average_in_a_short_file_is_told_with_its_heading():
    frame = CLOSES.assign(SMA_5=A.c.rolling(5).mean())[:20].rename(columns={"BBB": "MA5"})
    assert_same(read(csv(frame), prices=True)[0], frame[["AAA", "MA5"]])


@pytest.mark.parametrize(("heading", "held"), [("n", 150), ("n", -40), ("Units", 12.345)])
def test_shares_and_their_values_are_no_prices(heading, held):
    shares = np.where(np.arange(60) < 25, held, 2 * held)
    frame = CLOSES.assign(**{heading: shares}, v=(shares * A.c).round(2), m=20, w=20 * B.c)
    table, notices = read(csv(frame), prices=True)
    assert_same(table)
    assert "'v', 'w' (the value of a holding)" in notices


def test_cash_and_a_pegged_currency_are_no_holdings():
    frame = CLOSES.assign(cash=100.0, one=1.0, peg=7.8, abroad=(7.8 * A.c).round(3))
    assert_same(read(csv(frame), prices=True)[0], frame)


@pytest.mark.parametrize(
    "names",
    [
        "Bid,Ask,Mid",
        "PX_BID,PX_ASK,PX_LAST",
        "Geld,Brief,Kurs",
        "KO Bid,KO Offer,KO",
        "Bid URS,Ask URS,URS",
        "Geldkurs,Briefkurs,Schlusskurs",
        "Geld (EUR),Brief (EUR),Schluss (EUR)",
        "Bid,Ask,Adj Close",
        "KO Bid,KO Ask,KO Closing Price",
        "Bid,Ask,Clôture",
        "BID,ASK,PRC",
    ],
)
def test_bid_and_ask_count_once(names):
    frame = pd.DataFrame({"b": A.c - 0.02, "a": A.c + 0.02, "m": A.c, "other": B.c})
    table, notices = read(csv(frame, f"{names},PEP Bid"), prices=True)
    assert np.array_equal(table, CLOSES) and "another quote of the same price" in notices


@pytest.mark.parametrize("names", [["BID", "MID"], ["BID", "SLOT"]])
def test_tickers_named_like_quotes_are_kept(names):
    frame = pd.DataFrame({name: quotes(k, 50 + 5 * k).c for k, name in enumerate(names)})
    assert_same(read(csv(frame), prices=True)[0], frame)


def test_parts_of_the_date_beside_it_are_no_prices():
    parts = {"y": DAYS.year, "m": DAYS.month, "w": DAYS.day_of_week + 1, "n": range(1, 61)}
    assert_same(read(csv(CLOSES.assign(**parts)), prices=True)[0])


def test_a_market_value_in_billions_and_a_row_of_currencies():
    text = csv(CLOSES.assign(**{"Market Cap (bn)": (0.31 * A.c).round(2)}))
    header, rest = text.split("\n", 1)
    assert_same(read(f"{header}\nCURRENCY,U$,E,E\n{rest}", prices=True)[0])
