"""Design tables, formulas and spectra."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sphere_ec as sec
from sphere_ec.io.tables import read_table
from sphere_ec.models.formulas import build_model, names_in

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
    "shuffled": "\n".join(CLEAN.splitlines()[k] for k in (0, 4, 2, 6, 1, 5, 3)).encode(),
    "numbered subjects": "\n".join(CLEAN.replace("s0", "").splitlines()[k] for k in (0, 4, 2, 6, 1, 5, 3)).encode(),
}


def model(content, formula="age * group", files=FILES):
    if content is not None:
        Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return build_model(formula, read_table("table.csv", names_in(formula)).matched(files)[0])


def expected():
    patient = np.arange(6) % 2
    return np.c_[np.ones(6), AGES, patient, patient * AGES]


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.filterwarnings("ignore:.*(Windows-1252|to be one group):sphere_ec.DataWarning")
def test_saved_variants_give_the_same_design(name):
    built = model(VARIANTS[name])
    np.testing.assert_array_equal(built.design, expected())
    assert built.contrast("Group:age") == built.design.columns[3]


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
    assert built.contrast("subject") == list(built.design.columns[:6])
    assert (built.contrast("1, -1"), built.contrast("1 0; 0 1")) == ([1, -1], [[1, 0], [0, 1]])
    assert len(model(CLEAN, "poly(age, 2) + group").contrast("poly(age, 2), group")) == 3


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
    ],
)
def test_what_is_wrong_or_unclear_is_named(content, formula, message):
    with pytest.raises(sec.InputError, match=message):
        model(content, formula)
    assert [path.name for path in Path().iterdir()] in (["table.csv"], [])
