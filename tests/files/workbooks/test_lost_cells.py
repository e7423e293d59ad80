"""Early dates and footnote marks in workbooks, and dates of any format in formulas."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from click.testing import CliRunner
from odf import opendocument, style, table, text
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.xml.constants import SHEET_MAIN_NS

import pyloglin as ll
from pyloglin.cli.main import main

DAYS = [datetime.date(year, 4, 2) for year in (1901, 1881, 1891)]
CENSUSES = pd.DataFrame({"census": DAYS * 2, "y": [9, 1, 5, 7, 3, 5]})
# The mean of 1881, and the differences of the later means from it.
EFFECTS = {"(Intercept)": 2, "census1891-04-02": 3, "census1901-04-02": 6}


def write_censuses(file):
    if file.suffix == ".xls":
        book = xlwt.Workbook()
        book.dates_1904 = file.stem == "mac"
        sheet = book.add_sheet("data")
        for row, (day, y) in enumerate([list(CENSUSES), *CENSUSES.to_numpy()]):
            # LibreOffice's numbering of days, from which xlwt's differs by one before 1900.
            stored = (day - datetime.date(1899, 12, 30)).days if row and file.stem == "a" else day
            sheet.write(row, 0, stored, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
            sheet.write(row, 1, y)
        book.save(file)
    elif file.stem == "mac":
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904
        for row in [list(CENSUSES), *CENSUSES.to_numpy().tolist()]:
            book.active.append(row)
        book.save(file)
    elif file.suffix in (".sav", ".dta", ".xport"):
        getattr(pyreadstat, f"write_{file.suffix[1:]}")(CENSUSES, str(file))
    elif file.stem == "stamps":
        CENSUSES.astype({"census": "datetime64[ms]"}).to_parquet(file)
    else:
        kind = "excel" if file.suffix in (".xlsx", ".ods") else file.suffix[1:]
        getattr(CENSUSES, f"to_{kind}")(file, index=False)


@pytest.mark.parametrize(
    "name",
    [f"a.{ending}" for ending in ("csv", "xlsx", "xls", "ods", "sav", "dta", "xport", "parquet")]
    + ["mac.xlsx", "mac.xls", "stamps.parquet"],
)
def test_early_dates_are_a_factor_in_date_order_in_every_format(name, tmp_path):
    write_censuses(file := tmp_path / name)
    frame = ll.read_frame(file)
    assert ll.gnm("y ~ census", frame).coef.to_dict() == pytest.approx(EFFECTS)
    fit = ll.gnm("y ~ factor(census)", frame)
    assert np.allclose(fit.predict(pd.DataFrame({"census": ["1891-04-02"]})), 5)
    assert np.allclose(ll.gnm("y ~ as.numeric(census)", frame).coef, [-1, 3])
    result = CliRunner().invoke(main, ["gnm", str(file), "y ~ census"])
    assert "census1891-04-02" in result.stdout, result.output


def test_times_of_day_stay_beside_early_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["born", "hour"])
    book.active.append([datetime.datetime(1891, 4, 2, 12, 30), datetime.time(0, 0)])
    book.save(file := tmp_path / "a.xlsx")
    assert ll.read_frame(file).iloc[0].tolist() == ["1891-04-02 12:30:00", "00:00:00"]


@pytest.mark.parametrize("odd", [1, datetime.time(6), [1]])
def test_the_remedy_for_a_mixed_column_works(odd):
    frame = CENSUSES.assign(census=[*DAYS[:2], odd] * 2)
    with pytest.raises(ll.DataError, match=r"astype\('string'\)"):
        ll.gnm("y ~ census", frame)
    assert ll.gnm("y ~ census", frame.astype({"census": "string"})).deviance == pytest.approx(4)


def write_footnoted(file):
    """York has 172 males, with note 1."""
    rows = [["town", "males", "females"], ["Leeds", "400", "450"], ["York", None, "190"]]
    if file.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["B3"] = CellRichText("172", TextBlock(InlineFont(vertAlign="superscript"), "1"))
    elif file.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data", cell_overwrite_ok=True)
        for place, value in np.ndenumerate(np.array(rows, object)):
            sheet.write(*place, value)
        sheet.write_rich_text(2, 1, ["172", ("1", xlwt.easyfont("escapement superscript"))])
    elif file.suffix == ".ods":
        book = opendocument.OpenDocumentSpreadsheet()
        book.automaticstyles.addElement(raised := style.Style(name="T1", family="text"))
        raised.addElement(style.TextProperties(textposition="33% 58%"))
        book.spreadsheet.addElement(sheet := table.Table(name="data"))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row:
                line.addElement(cell := table.TableCell(valuetype="string"))
                cell.addElement(paragraph := text.P(text=value or "172"))
                if value is None:
                    paragraph.addElement(text.Span(stylename=raised, text="1"))
    else:
        file.write_text("town,males,females\nLeeds,400,450\nYork,172¹,190\n", "utf-8")
        return
    book.save(str(file))


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods", "csv"])
def test_a_footnote_mark_does_not_join_its_count(ending, tmp_path):
    write_footnoted(file := tmp_path / f"a.{ending}")
    with pytest.raises(ll.DataError, match=r"\[York, males\] has '172¹' on line 3.*footnote"):
        ll.read_table(file, names=["town", "sex"])
    with pytest.raises(ll.DataError, match=r"'172¹' on line 3.*footnote"):
        ll.read_table(file, ["town"], count="males")
    with pytest.warns(ll.DataWarning, match="'172¹' on line 3.*footnote"):
        ll.read_frame(file)
    assert ll.read_table(file, ["town"], count="females").total == 640


def test_a_footnote_mark_is_found_in_shared_text_as_excel_stores_it(tmp_path):
    write_footnoted(file := tmp_path / "a.xlsx")
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    if cell := re.search('<c r="B3" t="inlineStr"><is>(.*?)</is>', parts[sheet]):
        parts[sheet] = parts[sheet].replace(cell[0], '<c r="B3" t="s"><v>0</v>')
        parts["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}"><si>{cell[1]}</si></sst>'
    assert "superscript" in parts["xl/sharedStrings.xml"]
    with zipfile.ZipFile(file, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    with pytest.raises(ll.DataError, match="'172¹' on line 3"):
        ll.read_table(file, names=["town", "sex"])


def test_a_last_row_of_footnoted_counts_is_no_note(tmp_path):
    (file := tmp_path / "a.csv").write_text("town,m,f\na,4,5\nb,7,9\nc,3¹,4²\n", "utf-8")
    with pytest.raises(ll.DataError, match=r"'3¹' on line 4.*footnote"):
        ll.read_table(file, names=["town", "sex"])
