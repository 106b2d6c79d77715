"""Rows of a table against the names of files."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sphere_ec as sec
from sphere_ec.io.matching import match_rows
from sphere_ec.io.tables import read_table

pytestmark = pytest.mark.usefixtures("folder")

TWELVE = range(1, 13)
FILES = [f"sub-{k}.nii" for k in TWELVE]


def paired(columns, files, match=None, seed=0, **options):
    """The row of each file as it was before the table and the files were both shuffled."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(columns)
    rows, fields = rng.permutation(len(table)), rng.permutation(len(files))
    table.iloc[rows].assign(age=rng.uniform(20, 70, len(table))).to_csv("t.csv", index=False)
    found = match_rows(read_table("t.csv", ["age"]), [files[k] for k in fields], match, **options).rows
    return [None if found[k] is None else rows[found[k]] for k in np.argsort(fields)]


@settings(max_examples=80, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([range(1, 9), range(12), [1, 2, 10, 11, 12, 21, 100, 101, 110]]),
    st.sampled_from(["RID", "subject", "participant_id", "PTID"]),
    st.sampled_from(["{}", "{:03}", "S{:02}", "sub-{:02}", "{}.0", "ADNI_{}"]),
    st.sampled_from(
        [
            "sub-{0}.nii",
            "study_2/sub-{0:02}/ses-1/anat/sub-{0:02}_ses-1_run-2_T1w.nii.gz",
            "subjects/s{0:03}/surf/lh.thickness.fwhm10.fsaverage5.mgh",
            "{0}.npy",
            "smwc1subj{0:02}_T1.nii",
            "2024/P{0}/cope1.nii.gz",
        ]
    ),
    st.integers(0, 99),
)
def test_padding_and_prefixes_may_differ(numbers, column, cell, name, seed):
    columns = {"sex": [1 + k % 2 for k in numbers], column: [cell.format(k) for k in numbers]}
    assert paired(columns, [name.format(k) for k in numbers], seed=seed) == list(range(len(numbers)))


@pytest.mark.parametrize(
    ("ids", "name"),
    [
        (["sub-01", "sub-01b", "sub-02", "sub-10"], "{}_T1w.nii"),
        (["002_S_0295", "002_S_0413", "011_S_0002", "011_S_0295"], "ADNI_{}_MR.mgz"),
        (["bert", "ernie", "bert_2", "Zoë"], "{}/surf/lh.thickness"),
        (["CON01", "CON02", "PAT01", "PAT02"], "swr{}.nii"),
        (["NDARINV0A4P0LWM", "NDARINV1B9Z", "NDARINV1B9", "NDARINVZZ"], "sub-{}_bold.nii"),
    ],
)
def test_any_column_of_text(ids, name):
    assert paired({"who": ids}, [name.format(i) for i in ids]) == [0, 1, 2, 3]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("visits", [(1, 2), ("pre", "post")])
def test_subject_session_and_run_together(order, visits):
    scans = list(itertools.product([1, 2, 3, 11], visits, [1, 2]))
    frame = pd.DataFrame(scans, columns=["subject", "visit", "run"]).iloc[:, list(order)].assign(sex=[1] * 8 + [2] * 8)
    assert paired(frame, ["sub-{:02}_ses-{}_run-{}.nii".format(*scan) for scan in scans]) == list(range(16))


def test_combinations_under_any_names():
    scans = list(itertools.product(["ann", "bo", "cy"], ["before", "after"]))
    assert paired(pd.DataFrame(scans, columns=["a", "b"]), ["{1}/{0}.nii".format(*s) for s in scans]) == list(range(6))
    scans = list(itertools.product([5, 6, 7], [1, 2]))
    with pytest.warns(sec.DataWarning, match="to number the files"):
        assert paired(pd.DataFrame(scans, columns=["id", "x"]), ["{}_{}.nii".format(*s) for s in scans]) == list(
            range(6)
        )
    scans = list(itertools.product(["control", "patient"], [1, 2, 3]))
    frame = pd.DataFrame(scans, columns=["group", "id"])
    assert paired(frame, ["{}_{:02}.nii".format(*scan) for scan in scans]) == list(range(6))


def test_a_row_for_each_subject_serves_all_their_scans():
    files = [f"sub-0{k}_ses-{visit}.nii" for k in (1, 2, 3) for visit in (1, 2)]
    assert paired({"participant_id": ["sub-01", "sub-02", "sub-03"]}, files) == [0, 0, 1, 1, 2, 2]
    chosen = {"participant_id": ["sub-01", "sub-02", "sub-03"], "session": [1, 2, 1]}
    assert paired(chosen, files, lenient=True) == [0, None, None, 1, 2, None]


def test_a_file_of_several_fields_takes_its_rows_in_order():
    Path("t.csv").write_text("subject,x\ns2,1\ns1,2\ns2,3\ns1,4\n")
    assert match_rows(read_table("t.csv"), ["s1.nii", "s1.nii", "s2.nii", "s2.nii"]).rows == [1, 3, 0, 2]


def test_an_exact_path_wins_and_an_id_beats_a_count():
    assert paired(
        {"subject": [2, 3, 1], "where": ["./s1.nii", "s2.nii", "s3.nii"]}, ["s1.nii", "s2.nii", "s3.nii"]
    ) == [0, 1, 2]
    assert paired({"rank": TWELVE[::-1], "RID": TWELVE}, FILES) == list(range(12))


def test_numbers_under_an_unknown_name_are_used_with_a_warning():
    with pytest.warns(sec.DataWarning, match="took the column 'code' .* to number the files"):
        assert paired({"code": TWELVE}, FILES) == list(range(12))
    assert paired({"code": TWELVE}, FILES, "Code") == list(range(12))


def test_order_is_the_last_resort():
    pd.DataFrame({"score": TWELVE[::-1]}).to_csv("t.csv")
    table, files = read_table("t.csv"), [f"{letter}.nii" for letter in "abcdefghijkl"]
    with pytest.warns(sec.DataWarning, match="in order: a.nii with '0, 12'; b.nii with '1, 11'"):
        assert match_rows(table, files).rows == list(range(12))
    with pytest.warns(sec.DataWarning, match="in order"):  # Neither pandas' index nor a covariate names the files.
        assert match_rows(table, FILES, measures=["score"]).rows == list(range(12))
    assert match_rows(table, FILES, "order").rows == match_rows(table, ["all.nii"] * 12).rows == list(range(12))


@pytest.mark.parametrize(
    ("columns", "files", "message"),
    [
        ({"who": [f"sub-{k}" for k in [*range(1, 12), 21]]}, FILES, "sub-12.nii matches 0 rows.*--drop-incomplete"),
        ({"code": [*range(1, 12), 21]}, FILES, "sub-12.nii matches 0 rows"),
        ({"subject": range(1, 15)}, FILES, "has no file, nor have 1 more"),
        ({"subject": [1, 2, 3]}, ["s1_a.nii", "s1_b.nii", "s2_a.nii", "s3_a.nii"], "match one row"),
        ({"id": [1, 1, 2, 2], "when": ["pre", "post"] * 2}, ["s1_a", "s1_b", "s2_a", "s2_b"], "matches 2 rows"),
        ({"a": TWELVE, "b": TWELVE[::-1]}, FILES, "in another way .* --match"),
        (
            {"group": ["old"] * 6 + ["young"] * 6},
            [f"{'old' if k < 7 else 'young'}/{k}.nii" for k in TWELVE],
            "not in their order",
        ),
        ({"file": ["x.nii", "y.nii"]}, ["a.nii", "b.nii"], "matches 0 rows"),
    ],
)
def test_doubt_is_refused(columns, files, message):
    with pytest.raises(sec.InputError, match=message):
        paired(columns, files)


def test_lenient_matching_takes_no_run_for_a_subject():
    files = [f"sub-{k}_run-2.nii" for k in (1, 3, 4, 9)]
    with pytest.warns(sec.DataWarning, match="same start"):
        assert paired({"subject": [1, 2, 3, 4]}, files, lenient=True) == [0, 2, 3, None]
    scans = pd.DataFrame(itertools.product([1, 2, 3], [1, 2]), columns=["subject", "session"])
    assert paired(scans, [f"sub-{k}_ses-2.nii" for k in (1, 2, 3)], lenient=True) == [1, 3, 5]
