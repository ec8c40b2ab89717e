"""Archives, workbooks and code pages, through the one table reader."""

import gzip
import io
from pathlib import Path

import openpyxl
import pytest

from gridbazaar.core import text
from gridbazaar.core.errors import InputError
from gridbazaar.core.tables import read_table, rows
from inputs.samples import zipped

CSV = b"bus,mw\na,1.5\nb,-20\n"


def workbook(*cells):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the bus data"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], ["Bus", "MW"], *cells):
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def read(content):
    Path("t.dat").write_bytes(content)
    return read_table(Path("t.dat"), ["bus", "mw"])


@pytest.mark.parametrize(
    "pack",
    [
        lambda: gzip.compress(CSV),
        lambda: zipped({"a/": b"", "a/t.csv": CSV, "__MACOSX/a/._t.csv": CSV, "a.pdf": b"%PDF\0"}),
        lambda: zipped({"inner.zip": zipped({"t.gz": gzip.compress(CSV)}), "readme.txt": "Hello"}),
        lambda: workbook(["a", 1.5, None, "a side note"], ["b", "-20"]),
        lambda: zipped({"t.xlsx": workbook(["a", 1.5], ["b", -20])}),
    ],
)
def test_packing_is_known_by_content_and_changes_nothing(pack):
    table = read(pack())
    assert (table.texts("bus"), table.numbers("mw").tolist()) == (["a", "b"], [1.5, -20])


def test_a_workbooks_number_is_never_taken_for_thousands():
    assert read(workbook(["a", 1.234], ["b", "0,5"])).numbers("mw").tolist() == [1.234, 0.5]


@pytest.mark.parametrize(
    ("pack", "message"),
    [
        (lambda: workbook(["a", 1], [], ["b", "x"]), "sheet 'Data', line 6, column 'mw': 'x'"),
        (lambda: zipped({"t.csv": b"bus,mw\na,x"}), "member t.csv, line 2"),
        (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "b.csv: this is a second such table"),
        (lambda: zipped({"t.csv": CSV})[:-30], "the zip file is damaged"),
        (lambda: gzip.compress(CSV)[:-6], "the gzip file is damaged"),
        (lambda: zipped({"xl/workbook.xml": "<"}), "the workbook is damaged"),
        (lambda: zipped({}), "holds no CSV or xlsx"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(9), "old or protected Excel file"),
        (lambda: "bus,mw\nМосква,1".encode("cp1251"), "line 2: the text is neither Unicode"),
        (lambda: "bus,mw\nZürich,1\n".encode() + b"\xe9,2", "line 2: the text is neither"),
        (lambda: "bus,mw\n北京,1".encode("gbk"), "line 2: the text is neither Unicode"),
        (lambda: "bus,mw\nテスト,1".encode("cp932"), "line 2: the text is neither Unicode"),
    ],
)
def test_what_cannot_be_read_is_explained(pack, message):
    with pytest.raises(InputError, match=message):
        read(pack()).numbers("mw")


def test_western_accents_and_comments_in_other_scripts_pass():
    assert read("bus,mw\nConceição,1".encode("cp1252")).texts("bus") == ["Conceição"]
    Path("m.dss").write_bytes("solve ! расчет\n".encode("cp1251"))
    assert text.read_text(Path("m.dss")).startswith("solve ! ")


@pytest.mark.parametrize("block", [1, 7, 12, 20, 1000])
def test_cells_and_lines_do_not_depend_on_where_blocks_end(monkeypatch, block):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", block)
    table = read(b'bus,mw\r\na,1\r\n\r\n"b\r\nc",2\r\n,\r\n"d,e",3\r\na,4,\r\n5" f,5')
    assert table.texts("bus") == ["a", "b\nc", "d,e", "a", '5" f']
    assert table.numbers("mw").tolist() == [1, 2, 3, 4, 5]
    assert table.lines.tolist() == [2, 4, 7, 8, 9]
