"""Files of positions, as brokers and spreadsheets write them."""

import functools
import io

import pandas as pd
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli._amounts import weights_and_total
from gmmn_qmc.cli._portfolio import Holdings, Prices
from gmmn_qmc.tables.holdings._read import read_positions

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")


def sizes(text, kind, **options):
    return weights_and_total(read_positions(io.StringIO(text), kind, **options), 1, False)[0]


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nAAA,0.6\nNA,0.4\n",
        "AAA,0.6\nNA,0.4",
        "Depot\n\nTitel;Anteil\nAAA;60,0 %\nNA;40,0 %\nSumme;100,0 %\n",
        "Name,Symbol,Quantity,Weight\nA Inc,AAA,5,0.35\nN Inc,NA,7,0.4\nA Inc,AAA,2,0.25\n",
        "AAA,NA\n0.6,0.4\n",
        ",0\nAAA,0.6\nNA,0.4\n",
    ],
)
def test_files_of_positions(text):
    assert sizes(text, "weights") == {"AAA": 0.6, "NA": 0.4}


def test_numbers_may_name_positions():
    text = "code,shares\n7203,100\n0700,-20\n"
    assert sizes(text, "shares") == {"7203": 100, "0700": -20}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,a,b\nAAA,1,2\nBBB,3,4\n", "Cannot tell the weights"),
        ("ticker,weight\nAAA,0.6\nBBB,\nCCC,1\n", "line 3, column 2"),
        ("ticker,weight\nAAA,tbd\nBBB,0.4\n", "Line 2 should hold a position"),
        ("ticker,shares\nAAA,6\n", "--shares"),
    ],
)
def test_unclear_positions_are_refused(text, message):
    with pytest.raises(gq.InputError, match=message):
        sizes(text, "weights")


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Side,Quantity\nAAA,Long,1000\nBBB,Short,500\n",
        "Symbol,L/S,Qty\nAAA,L,1000\nBBB,S,-500\n",
        "Buy/Sell,Ticker,Shares\nBUY,AAA,1200\nSELL,AAA,200\nSELL,BBB,500\n",
        "Symbol,Position,Quantity\nAAA,long,1000\nBBB,short,500\n",
        "Symbol,Type,Contracts,Contract Size\nAAA,Long,1000,\nBBB,Short,10,50\n",
        'Symbol,Quantity,Mult,Price,Value\nAAA,"1,000",1,$9.50,$9500\nBBB,(10),50,$2,($1000)\n',
        "As of,Symbol,Qty\n2024-11-01,AAA,1000\n2024-10-31,CCC,5\n2024-11-01,BBB,-500\n",
        "Date,Symbol,Qty\n31.10.2024,AAA,1\n31.10.2024,CCC,5\n1.11.2024,AAA,1000\n1.11.2024,BBB,-500\n",
        "Date,Symbol,Qty\n20241031,AAA,1\n20241101,AAA,1000\n20241101,BBB,-500\n",
        "Date,Symbol,Qty\n2024-11-01,AAA,1000\n2024-11-01,BBB,-500\nTotal,,500\n",
        "Symbol,Purchase Date,Qty\nAAA,2023-01-05,400\nBBB,2023-03-01,-500\nAAA,2024-02-01,600\n",
        "Symbol,Qty,Value\nTotal,,900\nAAA,1000,1000\nBBB,-500,-200\nUSD,100,100\n",
        "Symbol,Name,Qty,Value\nAAA,A,1000,10\n,Subtotal,,10\nBBB,B,-500,-4\n,Cash,,3\n,Total,,9\n",
        "Account,Symbol,Description,Quantity,Last Price,Current Value,Today's Gain/Loss Dollar,"
        "Percent Of Account,Cost Basis Total,Type\n"
        "X1,SPAXX**,HELD IN MONEY MARKET,,,$50.00,,1%,,Cash\n"
        "X1,AAA,A CORP,1000,$10.00,$10000.00,+$5.00,99%,$9000,Margin\n"
        "X1,BBB,B INC,-500,$2.00,-$1000.00,-$1.00,-9%,$900,Margin\n",
        "Symbol,Qty,ISIN,Sector,Why\nAAA,1000,US1,Oil,good year\nBBB,-500,US02,Banks,too dear\n",
    ],
)
def test_every_way_to_write_the_same_book(text):
    assert sizes(text, "shares") == {"AAA": 1000, "BBB": -500}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty,Flag\nAAA,1,N\nBBB,2,Y\n", "'Flag', with 'N', 'Y'.*--ignore 'Flag'"),
        ("Symbol,Qty,Lot\nAAA,1,100\nBBB,2,1\n", "'Lot'"),
        ("Symbol,Qty,Strike Price\nAAA,1,\nBBB,2,95\n", "'Strike Price'"),
        ("Symbol,Qty,Asset Type\nAAA,1,Equity\nBBB,2,Call Option\n", "'Asset Type'"),
        ("Symbol,Qty,Asset Type\nAAA,1,Equity\nBBB,2,Future\n", "'Asset Type'"),
        ("Symbol,Qty,Type\nAAA,1,Margin\nBBB,2,Short\n", "'Type'"),
        ("Symbol,Qty,Side\nAAA,1,Long\nBBB,2,Flat\n", "line 3.*no side"),
        ("Symbol,Qty,Side\nAAA,1,Long\nBBB,2,\n", "line 3.*no side"),
        ("Symbol,Qty,Side\nAAA,-1,Long\nBBB,2,Short\n", "line 2.*negative size"),
        ("Symbol,Qty,Multiplier\nAAA,1,1\nBBB,2,0\n", "line 3.*no positive"),
        ("Symbol,Qty,Price,Value\nAAA,1,10,10\nBBB,2,10,1000\n", "line 3.*Multiplier"),
        ("Date,Symbol,Qty\n2023-01-05,AAA,1\n2024-02-01,BBB,2\n", "several dates.*--ignore"),
        ("Date,Symbol,Side,Qty\n2023-01-05,AAA,Buy,5\n2024-02-01,AAA,Sell,2\n", "several dates"),
        (
            "Symbol,Qty,Value\nAAA,1,10\nBBB,2,20\nTotal,,45\n",
            "gives 45, but the rows add up to 30",
        ),
    ],
)
def test_what_could_change_a_position_stops_the_run(text, message):
    with pytest.raises(gq.InputError, match=message):
        sizes(text, "shares")


def test_an_ignored_column_is_not_read():
    lots = "Date,Symbol,Qty,Flag\n2023-01-05,AAA,1,N\n2024-02-01,BBB,2,Y\n"
    assert sizes(lots, "shares", ignore=["date", "Flag"]) == {"AAA": 1, "BBB": 2}


def test_a_value_has_its_multiplier_already_and_needs_its_sign():
    text = "Symbol,Side,Qty,Multiplier,Value\nAAA,Long,1,1,10\nBBB,Short,2,50,1000\n"
    assert sizes(text, "weights") == {"AAA": 10, "BBB": -1000}
    with pytest.raises(gq.InputError, match="Give it its sign"):
        sizes("Symbol,Qty,Value\nAAA,1,10\nBBB,-2,1000\n", "weights")


@pytest.fixture
def book(tmp_path):
    """The weights and the total for a file of positions, beside prices of 10 for `names`."""

    def book(text, names, kind="weights"):
        prices, held = tmp_path / "prices.csv", tmp_path / "held.csv"
        pd.DataFrame(10.0, pd.bdate_range("2024", periods=3, name="Date"), names).to_csv(prices)
        held.write_text(text, encoding="utf-8")
        files = Prices(functools.partial(gq.read_table), [prices], "prices")
        found = Holdings(**{kind: [str(held)]}).arguments(files)
        return found["weights"], found["total"]

    return book


def test_cash_counts_in_the_value_unless_it_has_prices(book):
    text = "Symbol,Value\nAAA,600\nCASH,400\n"
    assert book(text, ["AAA"]) == ({"AAA": 600}, 1000)
    assert book(text, ["AAA", "CASH"]) == ({"AAA": 600, "CASH": 400}, None)
    assert book("Symbol,Weight\nAAA,60\nCash,40\n", ["AAA"]) == ({"AAA": 0.6}, None)
    assert book("Symbol,Qty\nAAA,60\nCash,-100\n", ["AAA"], "shares") == ({"AAA": 600}, 500)


def test_currencies_may_be_the_positions(book):
    assert book("Currency,Weight\nEUR,0.6\nJPY,0.4\n", ["EUR", "JPY"])[0] == {
        "EUR": 0.6,
        "JPY": 0.4,
    }


def test_amounts_in_another_currency_than_their_prices_are_refused(book):
    with pytest.raises(gq.InputError, match="'AAA' in USD, 'AAA price' in EUR"):
        book("Symbol,Currency,Value (USD)\nAAA,EUR,600\n", ["AAA"])
    assert book("Symbol,Currency,Value\nAAA,GBp,£600\n", ["AAA"])[0] == {"AAA": 600}


def test_a_company_may_be_called_total(book):
    text = "Symbol,Value\nAAA,600\nBBB,100\nTotal,300\n"
    assert book(text, ["AAA", "BBB", "Total"])[0]["Total"] == 300
    assert "Total" not in book(text.replace("300", "700"), ["AAA", "BBB", "Total"])[0]
    halves = "Fund,Weight\nAAA,0.25\nBBB,0.25\nTotal Bond,0.5\n"
    assert book(halves, ["AAA", "BBB", "Total Bond"])[0]["Total Bond"] == 0.5
    with pytest.raises(gq.InputError, match="no column 'Total Bond'"):
        book("Fund,Qty\nAAA,1\nBBB,1\nTotal Bond,5\n", ["AAA", "BBB"], "shares")
