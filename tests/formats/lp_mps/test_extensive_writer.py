"""HiGHS reads the written extensive form, and finds the known optimum."""

from dataclasses import replace

import pytest
from scipy import sparse, stats

from sdexp.errors import SdexpError
from sdexp.formats import read_smps, write_extensive
from tests.formats.support import CORE, highs_optimum, highs_read, newsvendor, optimum, read


def test_a_small_support_is_written_whole(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace(
        "BOUNDS", " RHS COST -7\nRANGES\n R DEMAND 2.5\nBOUNDS"
    )
    problem = read(tmp_path, core=core.replace(" UP ", " UI "))
    expected = 7 + 100 + 3 * (0.75 * 12 + 0.25 * 22)
    assert highs_optimum(write_extensive(problem, tmp_path / "all.mps")) == pytest.approx(expected)
    assert optimum(problem) == pytest.approx(expected)


def test_a_public_extensive_form_solves_in_highs(data, tmp_path):
    path = write_extensive(read_smps(data / "pgp2"), tmp_path / "pgp2.mps", sample_size=576)
    assert highs_optimum(path) == pytest.approx(447.3243556)


def test_a_quadratic_extensive_form(tmp_path):
    # x + x² + 3 E(d - x)⁺ is least at x = 1, since every demand is above it.
    problem = replace(newsvendor([4, 6]), quadratic=sparse.csr_array([[2.0]]))
    assert highs_optimum(write_extensive(problem, tmp_path / "q.mps")) == pytest.approx(14)


def test_a_large_support_is_sampled(tmp_path):
    problem = newsvendor(stats.uniform(0, 30))
    paths = [write_extensive(problem, tmp_path / f"{n}.mps", sample_size=256, seed=n // 2) for n in range(3)]
    assert paths[0].read_text() == paths[1].read_text() != paths[2].read_text()
    assert highs_read(paths[0]).getNumCol() == 257
    assert highs_optimum(paths[0]) == pytest.approx(25, rel=1e-3)  # order 20, and 3 · 10²/60 for shortage


@pytest.mark.parametrize(
    ("options", "message"), [({"sample_size": 10**9}, "limit"), ({"sampler": "x"}, "accepts mc")]
)
def test_export_refusals(tmp_path, options, message):
    with pytest.raises(SdexpError, match=message):
        write_extensive(newsvendor(stats.norm()), tmp_path / "x.mps", **options)
