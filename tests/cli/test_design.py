"""The design flags: what is tested, what is said of it, and what is left out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import sphere_ec as sec
from sphere_ec.cli.design import Study

pytestmark = pytest.mark.usefixtures("folder")

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "subject": [f"s{k}" for k in range(24)],
        "group": ["patient", "control"] * 12,
        "stage": ["early", "late", "pre-op"] * 8,
        "dose": [0, 0, 10, 10] * 6,
        "age": RNG.uniform(50, 80, 24).round(1),
    }
)
Y = RNG.normal(size=24)
PATIENT = (TABLE["group"] == "patient").to_numpy()


def plan(formula, contrast, table=TABLE, **flags):
    table.to_csv("t.csv", index=False)
    return Study("t.csv", formula, contrast, **flags).plan(["all.nii"] * len(table))


def fitted(made):
    """statsmodels' fit of the design, and the weights."""
    design, contrast = made.arguments["design"], made.arguments["contrast"]
    return sm.OLS(Y, design.to_numpy()).fit(), (design.columns == contrast) * 1.0 if isinstance(
        contrast, str
    ) else contrast


def t_of(made):
    fit, weights = fitted(made)
    return fit.t_test(weights).tvalue.item()


@pytest.mark.parametrize("formula", ["group", "0 + group", "C(group)"])
@pytest.mark.parametrize(
    ("contrast", "sign"),
    [
        ("patient - control", 1),
        ("Control-Patient", -1),
        ("patient > control", 1),
        ("group[patient] < group[control]", -1),
    ],
)
def test_groups_by_name(formula, contrast, sign):
    made = plan(formula, contrast)
    assert t_of(made) == pytest.approx(sign * stats.ttest_ind(Y[PATIENT], Y[~PATIENT]).statistic)
    assert (
        f"positive t means that the field is higher in {'patient' if sign > 0 else 'control'}" in made.record["tests"]
    )


def test_sums_of_groups():
    means = pd.Series(Y).groupby(TABLE["stage"]).mean()
    fit, weights = fitted(plan("stage", "(early + late) / 2 - pre-op"))
    assert fit.params @ weights == pytest.approx((means["early"] + means["late"]) / 2 - means["pre-op"])
    fit, weights = fitted(plan("stage", "late - early, pre-op - early"))
    assert fit.f_test(weights).fvalue == pytest.approx(stats.f_oneway(*Y.reshape(8, 3).T).statistic)
    assert t_of(plan("C(dose)", "10 - 0")) == pytest.approx(t_of(plan("dose", "dose")))
    cells = "(patient:10 - patient:0) - (control:10 - control:0)"
    assert t_of(plan("group * C(dose)", cells)) == pytest.approx(t_of(plan("group * C(dose)", "group:dose")))


def test_groups_by_name_are_compared_at_the_mean_age():
    made = plan("age * group", "patient - control")
    assert t_of(made) == pytest.approx(t_of(plan("center(age) * group", "group")))
    assert "averaged over the sample's age" in made.record["tests"]


@pytest.mark.parametrize(
    ("formula", "contrast", "sentence"),
    [
        (
            "age + group",
            "group",
            "patient - control, adjusted for age: positive t means that the field is higher in patient",
        ),
        (
            "age + group",
            "0,-1,0",
            "the slope with age, adjusted for group: negative t means that the field rises with age",
        ),
        ("center(age)", "age", "the slope with age: positive t"),
        ("center(age)", "Intercept", "the mean against 0, adjusted for age: positive t"),
        ("stage", "0,1,-1", "late - pre-op: positive t means that the field is higher in late than in pre-op"),
        ("stage", "stage", "whether the field differs by stage (early, late and pre-op); F has no direction"),
        ("age * group", "age:group", "the slope with age in patient minus that in control: positive t"),
        ("age * group", "group, age:group", "whether the field depends on group and age:group"),
        ("group * C(dose)", "group:dose", "(patient - control) in dose 10 minus the same in dose 0: positive t"),
        ("age + dose", "age - 2 * dose", "age - 2 x dose: positive t means that this sum is above 0"),
    ],
)
def test_the_sentence(formula, contrast, sentence):
    assert dict(plan(formula, contrast).rows)["tests"].startswith(sentence)


@pytest.mark.parametrize(
    ("formula", "contrast", "warning"),
    [
        ("age * group", "group", r"only where age is 0.*center\(age\)"),
        ("age * group", "age", "only where group is control"),
        ("age + I(age**2)", "age", "only where age is 0"),
        ("age", "Intercept", "only where age is 0"),
        ("0 + group", "group", "means of groups against 0.*'patient - control'"),
        ("group", "1,-1", "means of groups against 0"),
        ("0 + age", "age", "no intercept"),
        ("age + RID", "age", "'RID' as a slope"),
        ("age + site", "age", r"C\(site\)"),
    ],
)
def test_what_is_seldom_meant(formula, contrast, warning):
    with pytest.warns(sec.DataWarning, match=warning):
        plan(formula, contrast, TABLE.assign(RID=range(24), site=[1, 2, 3] * 8))


@pytest.mark.parametrize(
    "contrast", ["patient - 1", "patient * control", "2 + 2", "patient - nurse", "(" * 999, "age:patient"]
)
def test_sums_that_are_no_contrast(contrast):
    with pytest.raises(sec.InputError, match="no column or term.*'patient - control'"):
        plan("age + group", contrast)


def test_names_and_codes_in_python():
    fields, grid = np.random.default_rng(2).normal(size=(24, 5, 6)), sec.Grid((5, 6))
    expected = stats.ttest_ind(fields[PATIENT], fields[~PATIENT]).statistic
    design = pd.get_dummies(TABLE["group"])
    for named in (design, design.rename(columns="group[{}]".format)):
        np.testing.assert_allclose(
            sec.glm(fields, grid, design=named, contrast="patient - control").statistic, expected
        )
    with pytest.warns(sec.DataWarning, match="'age' holds -9999.*field 0"):
        sec.glm(fields, grid, design=design.assign(age=[-9999, *TABLE["age"][1:]]), contrast="age")


def test_repeated_subjects():
    table = TABLE.assign(subject=[f"s{k % 12}" for k in range(24)], visit=["a"] * 12 + ["b"] * 12)
    with pytest.warns(sec.DataWarning, match="24 fields are of 12 subjects.*--groups subject"):
        plan("group", "group", table)
    with pytest.warns(sec.DataWarning, match="files' names.*--groups"):
        Study(None, None, None).plan([f"sub-{k // 2}_ses-{k % 2}.nii" for k in range(8)])
    assert t_of(plan("visit + subject", "b - a", table)) == pytest.approx(stats.ttest_rel(Y[12:], Y[:12]).statistic)
    assert list(plan(None, None, table, groups="Subject").labels("Subject")) == list(table["subject"])
    assert plan("visit", "visit", table, blocks="subject").kept == list(range(24))
    for contrast in ("group", "patient - control"):
        with pytest.raises(sec.InputError, match="lost among the subjects.*--groups"):
            plan("group + subject", contrast, table)


def test_fsls_and_freesurfers_designs():
    matrix = np.c_[PATIENT, ~PATIENT, TABLE["age"] - TABLE["age"].mean()]
    np.savetxt(
        "design.mat",
        matrix,
        "%e\t" * 3,
        header="/NumWaves\t3\n/NumPoints\t24\n/PPheights\t1 1 1\n\n/Matrix",
        comments="",
    )
    Path("design.con").write_text("/ContrastName1 a > b\n/NumWaves 3\n/NumContrasts 1\n/Matrix\n1.0e+00 -1 0\n")
    for contrast in ("1,-1,0", "EV1 - EV2", "design.con"):
        made = Study("design.mat", None, contrast).plan(["all.nii"] * 24)
        assert t_of(made) == pytest.approx(t_of(plan("age + group", "group")), rel=1e-5)
    lines = [f"Input {row.subject} {row.group} {row.age}" for row in TABLE[::-1].itertuples()]
    head = "# A study\nGroupDescriptorFile 1\nTitle x\nClass patient plus blue\nCLASS control\nVariables Age\n"
    Path("a.fsgd").write_text(head + "\n".join(lines))
    Path("slopes.mtx").write_text("0 0 1 -1\n")
    made = Study("a.fsgd", None, "slopes.mtx").plan([f"{s}/surf/lh.thickness" for s in TABLE["subject"]])
    expected = np.c_[PATIENT, ~PATIENT, PATIENT * TABLE["age"], ~PATIENT * TABLE["age"]]
    np.testing.assert_allclose(made.arguments["design"], expected)
    assert made.record["tests"].startswith("the slope with Age in patient minus that in control")
    Path("design.mat").write_text("/NumWaves 1\n/NumPoints 24\n/Matrix\n1\n1\n")
    with pytest.raises(sec.InputError, match="FSL header promises 24 rows"):
        Study("design.mat", None, None)


def test_incomplete_rows_go_before_missing_points_are_settled(run):
    fields = np.random.default_rng(1).normal(size=(24, 6, 7))
    fields[2, :3] = np.nan
    files = [f"s{k}.npy" for k in range(23)]
    for file, field in zip(files, fields, strict=False):
        np.save(file, field)
    table = TABLE.assign(age=TABLE["age"].astype(object))
    table.loc[[2, 5], "age"] = ["n/a", -9999]
    table.drop(7).to_csv("t.csv", index=False)
    flags = ["--design", "t.csv", "--formula", "age", "--contrast", "age", "--method", "bonferroni", "--out", "out"]
    printed = run("glm", *sorted(files), *flags, "--drop-incomplete")
    assert "s2.npy (age is n/a); s5.npy (age is -9999); s7.npy (no row); the row 's23' (no file)" in printed
    kept, found = [k for k in range(23) if k not in (2, 5, 7)], json.loads(Path("out/glm.json").read_text())
    slopes = [stats.linregress(TABLE["age"][kept], point) for point in fields[kept].reshape(20, -1).T]
    np.testing.assert_allclose(np.load("out/statistic.npy").ravel(), [s.slope / s.stderr for s in slopes], rtol=1e-5)
    assert len(found["left_out"]) == 4 and found["matched_by"] == ["subject"]
    assert found["tests"] in printed and found["tests"] in Path("out/report.html").read_text()
    pairing = pd.read_csv("out/pairing.csv")
    assert list(pairing["subject"] + ".npy") == list(pairing["file"]) == sorted(files[k] for k in kept)


def test_ids_that_start_again_in_each_group_are_named_as_a_cause():
    table = TABLE.assign(subject=TABLE.groupby("group").cumcount() + 1)
    with pytest.warns(sec.DataWarning, match="--groups subject. If the IDs only start again for each value of 'group'"):
        plan("group", "group", table)
    visits = TABLE.assign(subject=[f"s{k % 12}" for k in range(24)], visit=["a"] * 12 + ["b"] * 12, group="all")
    with pytest.warns(sec.DataWarning, match="--groups subject$"):
        plan("visit", "visit", visits)
