"""Headers, indices and columns of IDs or times among the numbers of delimited fields."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import ndimage

import sphere_ec as sec

pytestmark = pytest.mark.usefixtures("folder")

CURVES = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=(9, 21)), 2)
TIMES = np.linspace(0, 1, 21)
FRAME = pd.DataFrame(CURVES)
IN_R = FRAME.set_axis(range(1, 10)).add_prefix("V")
IDS = [1042, 1007, 1311, 1200, 1001, 1090, 1500, 1033, 1234]

ROWS = {
    "pandas": lambda: FRAME.to_csv("a"),
    "no index": lambda: FRAME.to_csv("a", index=False),
    "no header": lambda: FRAME.to_csv("a", header=False),
    "saved twice": lambda: FRAME.reset_index(names="Unnamed: 0").to_csv("a"),
    "named rows": lambda: FRAME.set_axis(list("abcdefghi")).to_csv("a"),
    "subjects": lambda: FRAME.set_axis(IDS).to_csv("a", index_label="subject"),
    "IDs alone": lambda: FRAME.set_axis(IDS).to_csv("a", header=False),
    "IDs last": lambda: IN_R.assign(RID=IDS).to_csv("a", index=False),
    "groups too": lambda: FRAME.set_axis(pd.MultiIndex.from_arrays([IDS, [1, 2, 2] * 3], names=["id", "group"])).to_csv(
        "a"
    ),
    "times above": lambda: FRAME.set_axis(TIMES, axis=1).to_csv("a", index=False),
    "frequencies above": lambda: FRAME.set_axis(np.geomspace(1, 99, 21), axis=1).to_csv("a", index=False),
    "write.csv": lambda: IN_R.set_axis(IN_R.index.astype(str)).to_csv("a", quoting=2),
    "write.csv2": lambda: IN_R.to_csv("a", sep=";", decimal=","),
    "write.table": lambda: IN_R.to_csv("a", sep=" ", index_label=False),
    "a title": lambda: Path("a").write_text("Knees" + "," * 21 + "\n" + FRAME.set_axis(list("abcdefghi")).to_csv()),
    "a mean": lambda: pd.concat([IN_R.add_prefix("s", axis=0), IN_R.agg(["mean"])]).to_csv("a"),
    "Excel": lambda: FRAME.to_excel("a.xlsx"),
}
COLUMNS = {
    "time": lambda: FRAME.T.set_axis(TIMES**2).add_prefix("s").to_csv("a", index_label="Time (s)"),
    "index and time": lambda: FRAME.T.set_axis(TIMES).reset_index(names="time").to_csv("a"),
    "savetxt": lambda: np.savetxt("a", np.c_[TIMES, CURVES.T]),
    "subjects above": lambda: FRAME.set_axis(IDS).T.to_csv("a", index=False),
}


@pytest.mark.parametrize("name", ROWS | COLUMNS)
def test_labels_are_left_out_and_named(name):
    (ROWS | COLUMNS)[name]()
    with pytest.warns(sec.DataWarning, match="header of numbers|of labels|of text|a summary"):
        fields, _ = sec.read(*Path().iterdir(), samples="first" if name in ROWS else "last")
    np.testing.assert_allclose(fields, CURVES)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_narrow_tables_of_pandas(index, width):
    FRAME.T.iloc[:, :width].to_csv("a", index=index)
    with pytest.warns(sec.DataWarning):
        fields, _ = sec.read("a", samples="none")
    np.testing.assert_allclose(fields[0], CURVES[:width].T.squeeze())


def test_columns_keep_their_numbers():
    np.savetxt("a", np.c_[TIMES, CURVES.T])
    np.testing.assert_allclose(sec.read("a", column=1)[0], CURVES[:1])


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.integers(3, 12),
    st.integers(3, 12),
    st.sampled_from(["noise", "smooth", "counts", "mask", "plane"]),
    st.integers(0, 999),
)
def test_data_are_never_taken_for_labels(rows, columns, kind, seed):
    noise = np.random.default_rng(seed).normal(size=(rows, columns))
    values = {
        "noise": noise,
        "smooth": ndimage.gaussian_filter(noise, 3),
        "counts": np.round(noise**2 * 5),
        "mask": noise > 0,
        "plane": np.add.outer(np.arange(rows) * (1 + seed), np.arange(columns)),
    }[kind]
    np.savetxt("a", values, "%.12g", ",")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "kept")
        np.testing.assert_allclose(sec.read("a", samples="none")[0][0], values)


def test_a_doubtful_edge_is_kept_with_a_warning():
    distances = np.hypot(*np.indices((9, 9)))
    np.savetxt("a", distances)
    with pytest.warns(sec.DataWarning, match="kept the first"):
        np.testing.assert_allclose(sec.read("a", samples="none")[0][0], distances)
