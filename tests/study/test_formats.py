"""Files as people save them give the same study, or a message that names the cause."""

import gzip
import re
import unicodedata

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study.sample import assert_same, assert_says, stamps

from capex.errors import InputError
from capex.study import tables
from capex.study.readers.numbers import CellError, NumberReader
from capex.study.readers.series_file import WantedColumns, read_series


def german(text):
    return text.replace(",", ";").replace(".", ",")


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": german,
    "thousands points": lambda text: re.sub(r"(?<=\d)(\d{3})(?=,\d+[;\n])", r".\1", german(text)),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "spaces": lambda text: text.replace(",", " , "),
    "capitals": header(str.upper),
    "small letters": header(str.lower),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n"),
    "title": lambda text: "Our plan, version 2\nExported,2024\n\n" + text,
    "comments": lambda text: text.replace("\n", '\n# a "remark, open\n', 1),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "notes": lambda text: text.replace("\n", ",see 3\n").replace("see 3", "notes", 1),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it(sample, way):
    clean = sample.load()
    for path in sample.folder.rglob("*.csv"):
        content = SAVED[way](path.read_text(encoding="utf-8"))
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_same(sample.load(), clean)


WRITERS = {
    ".csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    ".CSV": lambda frame, path: frame.to_csv(path, index="time" not in frame),
    ".xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    ".parquet": lambda frame, path: frame.set_index(frame.columns[0]).to_parquet(path),
}


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(sample, suffix, stamped):
    sample.edit("regions.csv", "61.25", "61.125")
    clean = sample.load()
    for path in list(sample.folder.rglob("*.csv")):
        frame = pd.read_csv(path, keep_default_na=False, na_values=[""])
        if stamped and "time" in frame:
            frame["time"] = pd.to_datetime(stamps())
        path.unlink()
        WRITERS[suffix](frame, path.with_name(path.stem.title() + suffix))
    assert_same(sample.load(), clean)


@pytest.mark.parametrize("separator", ",;")
def test_a_column_all_serves_the_regions_without_one_except_in_a_demand(tmp_path, separator):
    path = tmp_path / "sun.csv"
    path.write_text("time,all,b\n1,2,4\n0,1,3\n".replace(",", separator))
    columns = read_series(path, WantedColumns(list("abc"), list("ab"), is_demand=False)).columns
    assert {name: values.tolist() for name, values in columns.items()} == {"a": [1, 2], "b": [3, 4]}
    with pytest.raises(InputError, match="'all' is not a known column"):
        read_series(path, WantedColumns(list("abc"), list("ab"), is_demand=True))
    with pytest.raises(InputError, match="no column for 'a'"):
        read_series(path, WantedColumns(["a", "b", "all"], ["a"], is_demand=False))


def test_accents_match_however_they_are_stored(sample):
    sample.add("regions.csv", "Zürich,,,")
    sample.add("sites.csv", unicodedata.normalize("NFD", "Zürich,gas,,"))
    assert sample.load().sites.region.iloc[-1] == "Zürich"


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("region;technology;existing\nNO;gas;1.500\n", ["line 2", "'1.500'", "Write 1.5000 or 1500"]),
        ('region,technology,existing\nNO,gas,"1,500"\n', ["decimal or a thousands mark"]),
        ("region;technology;existing\nNO;gas;1,5\nNA;gas;2.5\n", ["line 3", "another decimal mark"]),
        ("region,technology,existing\nNO,gas,1,5\n", ["line 2", "more cells"]),
        ("region,technology,existing,maximum\nNA,gas,2,\nNO,gas,1,5,\n", ["line 3", "more cells"]),
        ("region,technology,existing\nNO,gas,5\nTotal,,5\n", ["line 3", "totals"]),
        ("region,technology,existing\n,,GW\nNO,gas,5\n", ["line 2", "row of units"]),
        ("NA,gas,5\nregion,technology,existing\nNO,gas,5\n", ["line 1", "above the header"]),
        ('region,technology\n"NO,gas\nNA,gas\n', ["line 2", "quote"]),
        ("region,technology,existing\nNO,gas,#REF!\n", ["formula"]),
        ("region,technology,existing\nNO,gas,5 GW\n", ["without a unit"]),
        ("region,technology,\nNO,gas,5\n", ["has no name"]),
        ("NO,gas\n", ["header", "region, technology"]),
        ("", ["it is empty"]),
        ("region,technology,notes\nNO,gas,Москва\n".encode("cp1251"), ["line 2", "UTF-8"]),
        (b"\xd0\xcf\x11\xe0", ["old or encrypted"]),
        (b"PK\x03\x04 cut short", ["workbook"]),
        (b"PAR1 cut short", ["Parquet"]),
        (gzip.compress(b"region,technology\nNO,gas\n", mtime=0)[:-9], ["gzip"]),
    ],
)
def test_what_is_ambiguous_is_refused_by_cause(sample, content, parts):
    sample.write("sites.csv", content)
    assert_says(sample.fault(), "sites.csv", *parts)


def workbook(sample, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    sample.path("sites.csv").unlink(missing_ok=True)
    book.save(sample.path("sites.xlsx"))


def test_the_sheet_with_the_table_is_found(sample):
    def sites(existing):
        return [["region", "technology", "existing"], ["NO", "gas", existing]]

    workbook(sample, about=[["Columns"], ["region", "where it is"]], data=sites(1))
    assert sample.load().sites.existing[0] == 1
    workbook(sample, old=sites(1), new=sites(2))
    assert_says(sample.fault(), "old, new")
    workbook(sample, old=sites(1), Sites=sites(2))
    assert sample.load().sites.existing[0] == 2
    workbook(sample, data=sites("=1+1"))
    assert_says(sample.fault(), "'=1+1'", "computed")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_past_the_size_limit_is_refused(sample, monkeypatch, pack):
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", 2**20)
    sample.write("sites.csv", pack(b"\n" * (2**20 + 1)))
    assert_says(sample.fault(), "more than 1 MiB")


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.decimals(-(10**7), 10**7, places=3), min_size=1, max_size=4),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
)
def test_a_number_is_read_right_or_not_at_all(values, style):
    marks = str.maketrans({".": style[0], ",": style[1]})
    cells = [f"{value.normalize():,f}".translate(marks) for value in values]
    reader = NumberReader(cells, comma_separated=False)
    for cell, value in zip(cells, values, strict=True):
        try:
            assert reader.read(cell) == float(value)
        except CellError:
            assert re.fullmatch(r"-?\d{1,3}[.,]\d{3}", cell)
