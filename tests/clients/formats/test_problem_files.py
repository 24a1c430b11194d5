import unicodedata

import openpyxl
import pytest

from ispot_clients import load_problem
from ispot_clients.text_files import ReadingNote
from ispot_protocol import IspotError
from ispot_service.modeling.model import Model

MODEL = """\
[tables]
units = "units.csv"
[variables]
p = { over = "units", lower = 0, upper = "units.max_mw", label = "Leistung für Köln" }
[objectives]
cost = { minimize = "sum(units.price * p)" }
[constraints]
demand = "sum(p) - 100 >= 2 * 700"
"""
CLEAN = "name,max_mw,price\nZürich,1500,20.5\nGenève,250,-3\n"
COLUMNS = {"name": ["Zürich", "Genève"], "max_mw": [1500, 250], "price": [20.5, -3]}


@pytest.fixture
def load(tmp_path):
    def write_and_load(table=CLEAN, model=MODEL):
        for name, content in (("units.csv", table), ("model.toml", model)):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_problem(tmp_path / "model.toml")

    return write_and_load


def meaning(problem):
    model = Model(problem)
    return (
        model.variables[0].rows,
        model.upper.tolist(),
        sorted(model.linearised(model.upper)[1]),
        model.g_lower.tolist(),
    )


@pytest.mark.filterwarnings("ignore::ispot_clients.text_files.ReadingNote")
@pytest.mark.parametrize(
    "table",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        unicodedata.normalize("NFD", CLEAN),
        "name;max_mw;price\nZürich;1.500;20,5\nGenève;250;−3\n",
        "sep=;\nname;max_mw;price\nZürich;1 500;20,50\nGenève;250;-3\n",
        'name,max_mw,price\nZürich,"1,500",$20.50\nGenève,250,(3.00)\n',
        "Our plants, 2026\n,,\n\n NAME , Max (MW) ,Price,\n Zürich , 1500 ,20.5,\n,,\nGenève,250,-3,\n\n",
        CLEAN + "Total,1750,17.5\nSource: our own records\n",
    ],
)
def test_tables_as_people_save_them(load, table):
    assert meaning(load(table)) == (COLUMNS["name"], [1500, 250], [-3, 1, 1, 20.5], [1500])


@pytest.mark.filterwarnings("ignore::ispot_clients.text_files.ReadingNote")
@pytest.mark.parametrize(
    "model",
    [
        *(MODEL.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("minimize", "Minimise")
        .replace("[variables]", "[Variables]")
        .replace("units.csv", "Units.CSV"),
        MODEL.replace(" - ", " − ").replace("*", "×").replace(">=", "≥"),
        MODEL.replace('= "sum(p) - 100 >= 2 * 700"', "=\u00a0“sum(p) - 100 >= 2 * 700”"),
    ],
)
def test_problem_files_as_people_save_them(load, model):
    assert meaning(load(model=model)) == meaning(load())
    assert load(model=model).variables["p"].label == "Leistung für Köln"


@pytest.mark.parametrize(
    ("names", "encoding"), [(["Москва", "Новосибирск"], "cp1251"), (["Zürich", "Genève"], "cp1252")]
)
def test_a_guessed_code_page_is_announced_and_can_be_stated(load, names, encoding):
    table = f"name,max_mw,price\n{names[0]},1,2\n{names[1]},3,4\n".encode(encoding)
    with pytest.warns(ReadingNote, match="not UTF-8"):
        load(table)
    stated = MODEL.replace('"units.csv"', f'{{ file = "units.csv", encoding = "{encoding}" }}')
    assert load(table, stated).tables["units"]["name"] == names


def test_an_ambiguous_number_is_refused_until_the_mark_is_stated(load):
    table = "name;max_mw;price\nA;1,500;20\nB;250;3\n"
    with pytest.raises(
        IspotError, match=r"data row 1 \(A\): column 'max_mw' holds the text '1,500'.*decimal mark"
    ):
        Model(load(table))
    for mark, value in ((",", 1.5), (".", 1500)):
        stated = MODEL.replace('"units.csv"', f'{{ file = "units.csv", decimal = "{mark}" }}')
        assert load(table, stated).tables["units"]["max_mw"][0] == value


def test_one_column_of_decimal_commas(load):
    assert load("Prices\nprice\n1,5\n2,25\n3,5\n").tables["units"] == {"price": [1.5, 2.25, 3.5]}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,max_mw,price\nA,1,500,20\nB,250,3\nC,1,1\n", "units.csv, row 2: has 4 cells"),
        ("name,max_mw,price\nA,20,\nB,250,3\n", "data row 1 (A): column 'price' is empty"),
        ("name,max_mw,price\nA,n/a,20\nB,250,3\n", "holds the text 'n/a'"),
        ("name,max_mw,price,price\nA,1,2,3\n", "two columns are named 'price'"),
        ("1;2;3\n4;5;6\n", "row 1: should name the columns"),
        ("name,max_mw,price\nA,1,2\nB,3,4\nC,5,6\nFleet,9,12\n", "row 5: is the sum of the rows above"),
        ("0,25;0,08\n0,08;0,64\n", "row 1: should name the columns"),
        ("", "needs a row of column names"),
        (b"PK\x03\x04 not a workbook", "is not an xlsx workbook"),
    ],
)
def test_what_could_be_misread_is_refused(load, table, words):
    with pytest.raises(IspotError) as caught:
        Model(load(table))
    assert words in caught.value.message


def test_a_workbook_with_a_title_and_several_sheets(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for row in (
        ["Our plants"],
        [],
        [None, *COLUMNS],
        *([None, *row] for row in zip(*COLUMNS.values(), strict=True)),
    ):
        (book["Plants"] if "Plants" in book else book.create_sheet("Plants")).append(row)
    book.save(tmp_path / "book.xlsx")
    assert load(model=MODEL.replace("units.csv", "book.xlsx")).tables["units"] == COLUMNS
    with pytest.raises(IspotError, match="Did you mean 'Plants'"):
        load(model=MODEL.replace('"units.csv"', '{ file = "book.xlsx", sheet = "Plant" }'))


def test_a_table_serves_as_a_matrix_with_its_columns_matched_to_its_rows(load):
    text = '[tables]\nm = "units.csv"\n[variables]\nw = { over = "m" }\n'
    text += '[objectives]\nf = { minimize = "w @ m @ w" }'
    model = Model(load(",B,A\nA,1,4\nB,9,1\n", text))
    assert model.objectives([1.0, 2.0])[0] == 4 + 2 * 2 + 9 * 4
    assert model.convex


def test_files_pasted_from_a_chat_keep_their_meaning(tmp_path):
    (tmp_path / "t.csv").write_text("```csv\nname,cost\nA,1\nB,2\n```\n")
    model = 'tables.t = "t.csv"\nvariables.row.one_of = "t"\nobjectives.cost.minimize = "row.cost"'
    (tmp_path / "p.toml").write_text(f"```toml\n{model}\n```")
    assert load_problem(tmp_path / "p.toml").tables == {"t": {"name": ["A", "B"], "cost": [1, 2]}}
