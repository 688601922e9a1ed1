"""The support vector machine: its objective, the files that it reads, and its generated points."""

import numpy as np
import pytest

from sdexp import generators
from sdexp.errors import InputError, UnsupportedError
from tests.generators.oracle import optimum

TABLE = "größe,weight,label\n1.5,2,yes\n-3,0.25,no\n\n4,1e1,yes\n"
SIGNED = [[1.5, 2, 1], [3, -0.25, -1], [4, 10, 1]]


def from_text(folder, text, encoding="utf-8", **arguments):
    (folder / "points.csv").write_bytes(text.encode(encoding))
    return generators.svm(path=folder / "points.csv", **arguments)


def test_the_objective_is_the_regularised_hinge_loss(tmp_path):
    problem = from_text(tmp_path, TABLE, penalty=3)
    x = np.array([0.2, -0.1, 0.3])
    hinge = optimum(problem, *problem.distribution.enumerate(), x=x)[0]
    assert hinge == pytest.approx(3 * np.mean([1 - 0.4, 1 - 0.325, 1 - 0.1]))
    assert problem.first_cost(x) == pytest.approx((0.2**2 + 0.1**2) / 2)
    assert problem.first.column_names == ("w_größe", "w_weight", "b")
    assert "'yes'" in problem.note


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        ("\n" + TABLE.replace("label", " Label"), "utf-8"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "cp1252"),
        (TABLE.replace("yes", "10").replace("no", "9"), "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert from_text(tmp_path, text, encoding).distribution.blocks[0].values.tolist() == SIGNED


def test_columns_may_be_ignored(tmp_path):
    assert from_text(tmp_path, TABLE, ignore=["weight"]).first.column_names == ("w_größe", "b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("1e1", "ten"), "row 5: the cell under 'weight' is 'ten'.*instance.ignore"),
        (TABLE.replace("0.25", ""), "row 3: the cell under 'weight' is empty"),
        (TABLE.replace("0.25", "inf"), "row 3"),
        (TABLE.replace(",no", ","), "row 3: the label is empty"),
        (TABLE.replace(",no", ""), "row 3: the label is empty"),
        (TABLE.replace("no", "yes"), "holds 1"),
        (TABLE + "1,1,maybe\n", "holds 3"),
        (TABLE + "1,1,no,extra\n", "row 6: there are more cells"),
        ("a\tlabel\n1,250\tyes\n7\tno\n", "could be 1250 or 1.25"),
        (TABLE.replace("label", "class"), "unknown column 'label'.*'class'"),
        (TABLE.replace("größe", "weight"), "2 columns named 'weight'"),
        ("label\n0\n1\n", "no column of features"),
        ("a,label\n", "no rows"),
        ("", "is empty"),
        ("PK\0\0", "not a text file"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        generators.svm(path=tmp_path / "absent.csv")


def test_generated_classes_are_as_far_apart_as_asked():
    (block,) = generators.svm(points=100_000, features=20, separation=3).distribution.blocks
    assert block.values.shape == (100_000, 21)
    assert 2 * np.linalg.norm(block.mean[:20]) == pytest.approx(3, abs=0.03)


def test_a_mistyped_number_of_points_is_refused():
    with pytest.raises(UnsupportedError, match=r"instance\.points .* 100,000,000"):
        generators.svm(points=15_000_000, features=10)
