import gzip
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearline_drivers import InputError
from wearline_drivers.tables.numbers import parse_number
from wearline_drivers.tables.reader import parse_table, read_table
from wearline_drivers.tables.text import read_text


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            ("Größe °C\n1\n", e)
            for e in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
        ),
        ("Подшипник;Наработка часов;Состояние\nГлавный подшипник;1;отказ\n", "cp1251"),
    ],
)
def test_text_is_the_same_in_any_encoding(save, text, encoding):
    assert read_text(save(text.replace("\n", "\r\n").encode(encoding)), 1000) == text


def test_the_size_limit_holds_after_unpacking(save):
    with pytest.raises(InputError, match="limit"):
        read_text(save(gzip.compress(b"1\n" * 5000)), 1000)


@pytest.mark.parametrize(
    "text",
    [
        "Part,Run hours\nA,18250.5\nB,21400\n",
        'Part,Run hours\nA,"18,250.5"\nB,"21,400"\n',
        "Part;RUN_HOURS\nA;18.250,5\nB;21.400\n",
        "sep=;\nPart;Run hours\nA;18 250,5\nB;21\u00a0400\n",
        "Failures, north site\n\nPart\tRun hours\n\t\nA\t18250,5\n# checked\n#B2\t21400\n",
        "Failures,,\n,,\nPart,Run hours,\nA,18250.5,\nB,21400,\n",
        "Site,7\nPart,Run hours,Status\nA,18250.5,F\nB,21400,S\n",
        "Part,Run hours\n-,h\nA,18250.5\nB,21400\nTotal,39650.5\n",
        "Run hours\n18250,5\n21400,0\n",
        "Run hours\n18 250.5\n21 400\n",
        "id  runhours\n 1  18250.5\n 2  21400\n",
        "# id,run hours\n1,18250.5\n2,21400\n",
        "id,run hours\n1,18250.5\nid,run hours\n2,21400\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(save, text):
    table = read_table(save(text))
    assert table.numbers(table.index("run hours")).tolist() == [18250.5, 21400]


def test_a_workbook_keeps_its_numbers_dates_and_row_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in [[], ["Failures"], [], ["hours", "removed"], [1.234, date(2020, 4, 3)]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", decimal=",")
    assert (table.numbers(0)[0], table.columns[1][0], table.lines[0]) == (1.234, "2020-04-03", 5)


def test_a_doubtful_separator_is_a_question_that_decimal_answers(save):
    path = save("part;hours\nA;900\nB;41,200\n")
    with pytest.raises(InputError, match=r"line 3.*'41,200'.*decimal"):
        read_table(path).numbers(1)
    assert [read_table(path, mark).numbers(1)[1] for mark in ".,"] == [41200, 41.2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;hours\nA;1,5\nB;2.5\n", "one way"),
        ("a,hours\nA,900\nB,41,200\nC,800\n", "line 3 has 3 cells"),
        ("a,hours\nA,12o0\nB,800\n", "line 2.*'12o0' is not a number"),
        ('a,hours\nA,1\n"B,2\nC,3\n', "line 3.*quotes"),
        ("a,hours,b\nA,#DIV/0!,F\nB,8,F\n", "line 2.*not a number"),
        ("a,huors\nA,1\n", "did you mean 'huors'"),
        ("hours,hours\n1,2\n", "both called"),
        ("a,hours\n", "no rows"),
        (b"PK\x03\x04 cut", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(save, content, message):
    with pytest.raises(InputError, match=message):
        table = read_table(save(content))
        table.numbers(table.index("hours"))


def test_a_packed_table_with_no_header_has_numbered_columns(save):
    table = read_table(save(gzip.compress(b"1 1 -0.5  \n1 2 0.25  \n")))
    assert table.numbers(table.index("3")).tolist() == [-0.5, 0.25]


@settings(derandomize=True)
@given(st.floats(-1e12, 1e12))
def test_grouped_numbers_read_back(value):
    text = f"{value:,.2f}"
    swapped = text.translate(str.maketrans(",.", ".,"))
    assert parse_number(text, ".") == parse_number(swapped, ",") == round(value, 2)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('01,.;\t "\n\n#ah-', max_size=40))
def test_any_text_gives_a_table_or_a_message(text):
    try:
        table = parse_table(text.encode(), "typed.csv")
        for column in range(len(table.names)):
            assert len(table.numbers_or_nan(column)) == len(table.lines)
    except InputError as error:
        assert "typed.csv" in str(error)
