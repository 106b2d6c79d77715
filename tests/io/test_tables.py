"""Design tables and formulas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sphere_ec as sec
from sphere_ec.io.matching import match_rows
from sphere_ec.io.tables import read_table
from sphere_ec.models.formulas import build_model
from sphere_ec.models.questions import read_question
from sphere_ec.models.syntax import variables_in

pytestmark = pytest.mark.usefixtures("folder")

AGES = [23.5, 41.25, 37.0, 29.75, 55.5, 61.0]
GROUPS = ["contrôle", "patient"] * 3
CLEAN = "subject,âge,group\n" + "".join(f"s{k + 1:02},{AGES[k]},{GROUPS[k]}\n" for k in range(6))
FILES = [f"study_1/s{k + 1:02}/lh.thickness" for k in range(6)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": EUROPEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "sep line": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"My study, wave 2, final\n\n{CLEAN}".encode(),
    "padded title": f"Subjects;;\n;;\n{EUROPEAN};;\n".encode(),
    "blank rows": CLEAN.replace("\n", "\n\n").encode(),
    "trailing commas": CLEAN.replace("\n", ",,\n").encode(),
    "letter case": CLEAN.upper().encode(),
    "mixed case": CLEAN.replace("patient", "Patient", 1).encode(),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n").encode(),
    "columns of spaces": CLEAN.replace(",", "   ").encode(),
    "quoted decimal commas": "\n".join('"' + row.replace(";", '","') + '"' for row in EUROPEAN.splitlines()).encode(),
    "decomposed accents": CLEAN.replace("â", "a\u0302").encode(),
    "full-width keys": CLEAN.replace("patient", "\uff50atient", 1).replace("37", "\uff13\uff17").encode(),
    "R's write.table": "\n".join(
        f'"{k}" ' * bool(k) + '"' + row.replace(",", '" "') + '"' for k, row in enumerate(CLEAN.splitlines())
    ).encode(),
    "numpy's header": ("# " + CLEAN.replace(",", " ")).encode(),
    "a line break in a cell": CLEAN.replace("\n", ',"seen\ntwice"\n').encode(),
    "shuffled": "\n".join(CLEAN.splitlines()[k] for k in (0, 4, 2, 6, 1, 5, 3)).encode(),
    "numbered subjects": "\n".join(CLEAN.replace("s0", "").splitlines()[k] for k in (0, 4, 2, 6, 1, 5, 3)).encode(),
}


def model(content, formula="age * group", files=FILES):
    if content is not None:
        Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table("table.csv", [name for name, _ in variables_in(formula)])
    return build_model(
        formula, table.take(match_rows(table, files, "order" if len(table.names) < 3 and files is FILES else None).rows)
    )


def contrast(built, text):
    return read_question(text, built).contrast


def expected():
    patient = np.arange(6) % 2
    return np.c_[np.ones(6), AGES, patient, patient * AGES]


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.filterwarnings("ignore:.*(Windows-1252|to be one group):sphere_ec.DataWarning")
def test_saved_variants_give_the_same_design(name):
    built = model(VARIANTS[name])
    np.testing.assert_array_equal(built.design, expected())
    assert contrast(built, "Group:age") == built.design.columns[3]


def test_doubtful_groups_are_pointed_out():
    with pytest.warns(sec.DataWarning, match="'controle' .* has one member"):
        assert model(CLEAN.replace("ô", "o", 1), "group").design.shape == (6, 3)


def test_no_row_of_numbers_is_lost():
    Path("a.csv").write_text("id,x,,z\na,#N/A,,3\nb,4,,6\nc,7,,9\n")
    with pytest.warns(sec.DataWarning):
        fields, _ = sec.read("a.csv", samples="none")
    np.testing.assert_array_equal(fields[0], [[np.nan, np.nan, 3], [4, np.nan, 6], [7, np.nan, 9]])
    for first in ("(1),2,3", "#DIV/0!,2,3", "1,2"):
        Path("a.csv").write_text(f"{first}\n4,5,6\n7,8,9\n")
        with pytest.raises(sec.InputError, match="a.csv: (it holds|the row)"):
            sec.read("a.csv", samples="none")


def test_a_workbook():
    pd.DataFrame({"Age": AGES, "Group": GROUPS}).to_excel("table.xlsx", startrow=2, startcol=1, index=False)
    Path("table.xlsx").rename("table.csv")
    np.testing.assert_array_equal(model(None).design, expected())


def test_no_break_spaces_between_thousands():
    Path("t.csv").write_text("id;volume\na;1\u00a0210,5\nb;980\nc;1\u202f001\n", "utf-8")
    np.testing.assert_array_equal(read_table("t.csv").covariate("volume"), [1210.5, 980, 1001])


def test_one_column_with_decimal_commas():
    np.testing.assert_array_equal(
        model("age\n" + "\n".join(map(str, AGES)).replace(".", ","), "age").design["age"], AGES
    )


@pytest.mark.parametrize("cell", ["C:\\\\data\\\\{}.nii", "{}.nii", "{}", "other/{}.nii"])
def test_rows_are_matched_by_path(cell):
    names = ["b1", "b10", "a2", "a1", "c", "d"]
    rows = [f"{cell.format(name)},{age}" for name, age in zip(names, AGES, strict=True)]
    built = model("\n".join(["file,age", *sorted(rows)]), "age", [f"maps/{name}.nii" for name in names])
    np.testing.assert_array_equal(built.design["age"], AGES)


def test_transforms_and_contrasts():
    built = model(CLEAN + "", "0 + C(subject) + np.sqrt(age) + I(age**2) + center(`âge`) + log(age)")
    np.testing.assert_allclose(
        built.design.iloc[:, 6:], np.c_[np.sqrt(AGES), np.square(AGES), AGES - np.mean(AGES), np.log(AGES)]
    )
    assert contrast(built, "subject") == list(built.design.columns[:6])
    assert (contrast(built, "1, -1"), contrast(built, "1 0; 0 1")) == ([1, -1], [[1, 0], [0, 1]])
    assert len(contrast(model(CLEAN, "poly(age, 2) + group"), "poly(age, 2), group")) == 3


@pytest.mark.parametrize(
    ("content", "formula", "message"),
    [
        (CLEAN, "height", "no column 'height': its columns are subject, âge, group"),
        (CLEAN.replace("37.0", ""), "age", "no value in the row 's03"),
        (CLEAN.replace("37.0", "NA"), "age", "no value in the row 's03"),
        (CLEAN.replace("37.0", "3y.0"), "age", "holds '3y.0' among its numbers"),
        (CLEAN.replace("37.0", "37,0"), "age", "more cells than the header"),
        (EUROPEAN.replace("37,0", "37.0"), "age", "one notation"),
        ('age\n"1,234"\n987\n"2,001"\n5\n6\n7', "age", "decimals or thousands"),
        (CLEAN.replace("s03", "s09"), "age", "s03/lh.thickness matches 0 rows"),
        (CLEAN.replace("s03", "s02"), "age", "s02/lh.thickness matches 2 rows"),
        (CLEAN + "s07,1,patient\n", "age", "'s07' .* has no file"),
        ("age\n1\n2\n", "age", "2 rows, but there are 6 fields"),
        (CLEAN.replace("group", "Age"), "AGE", "2 columns named"),
        (CLEAN.partition("\n")[2], "age", "no row of column names"),
        (CLEAN, "age +", "cannot be used"),
        (CLEAN, "y ~ age", "cannot hold '~ age'"),
        (CLEAN, "__import__('os').remove('table.csv')", "cannot hold"),
        (CLEAN, "I(open('x', 'w'))", "cannot hold"),
        (CLEAN, "{age.to_csv('x')}", "cannot hold"),
        (CLEAN, "I(age.values)", "no column 'age.values'"),
        (CLEAN, "I(9**9**9)", "powers"),
        (CLEAN, "I(age + 5**5**5**5)", "powers"),
        (CLEAN, "(" + " + ".join(["age"] * 40) + ")**6", "expands to more than"),
        (CLEAN, ":".join(["(age + group + subject)"] * 30), "expands to more than"),
        (CLEAN, "subject:C(age):C(log(age)):C(sqrt(age)):poly(age, 4)", "crosses too many groups"),
        (CLEAN, "group + (1 | subject)", "--groups subject"),
        (CLEAN, "group + (age || subject)", "--groups subject"),
        (CLEAN, "I(((999999999**6)**6)**6)", "cannot be used"),
        (CLEAN, "0", "nothing to fit"),
        (CLEAN.replace("s03", '"s03'), "age", "never closed"),
        (CLEAN.replace("37.0", "#DIV/0!"), "age", "no value in the row 's03"),
    ],
)
def test_what_is_wrong_or_unclear_is_named(content, formula, message):
    with pytest.raises(sec.InputError, match=message):
        model(content, formula)
    assert [path.name for path in Path().iterdir()] in (["table.csv"], [])


def test_names_like_the_formulas_own_stay_text():
    built = model(CLEAN.replace("patient", "level0_7_").replace("contrôle", "column3_"), "group")
    assert list(built.design.columns) == ["Intercept", "group[T.level0_7_]"]


@pytest.mark.parametrize("place", ["XFD9000", "B50000", "ZZ3"])
def test_a_far_off_cell_is_left_out(place):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [("age", "group"), *zip(AGES, GROUPS, strict=True)]:
        book.active.append(row)
    book.active[place] = 1
    book.save("table.csv")
    with pytest.warns(sec.DataWarning, match=f"1 cell .* at {place}"):
        np.testing.assert_array_equal(model(None).design, expected())


SCORES = [104, 97, 121, 88, 112, 130, 95, 101, 117, 109]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (SCORES, -9999),
        (SCORES, 999),
        (SCORES, -4),
        (SCORES, 0),
        (SCORES, 1e9),
        ([0, 1] * 5, 9),
        ([0.1, -0.4, 0.3], -99),
    ],
)
def test_codes_for_missing_are_pointed_out(values, code):
    Path("t.csv").write_text("x\n" + "\n".join(map(str, [*values, code])))
    with pytest.warns(sec.DataWarning, match=f"holds {code}, far from"):
        assert read_table("t.csv").covariate("x")[-1] == code


@pytest.mark.parametrize(
    "values",
    [
        [*SCORES, 99],
        [-1, 1] * 4,
        [-1, 0, 1] * 3,
        [0, 0, 0, 10, 12],
        [640, 999, 810, 930],
        [-1, *range(12)],
        [-999, 800, -420, 77],
    ],
)
def test_ordinary_values_are_no_codes(values):
    Path("t.csv").write_text("x\n" + "\n".join(map(str, values)))
    np.testing.assert_array_equal(read_table("t.csv").covariate("x"), values)
