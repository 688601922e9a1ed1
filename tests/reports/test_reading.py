import json
import math
import pickle

import pytest

import sdexp
from sdexp.errors import InputError
from sdexp.records import Interval, Spread
from sdexp.reports import format_summary, write_report
from sdexp.results import Evaluation, Result, ValueResult
from tests.reports.samples import VALUE, result


def stored(record):
    return json.loads(json.dumps(record.to_dict(), allow_nan=False))


@pytest.mark.parametrize("kind", [Evaluation, Result, ValueResult])
def test_a_stored_result_comes_back_as_it_was(tmp_path, kind):
    original = result(kind, **VALUE, replications=[])
    original.save(tmp_path)
    for copy in (sdexp.load_result(tmp_path), pickle.loads(pickle.dumps(original))):
        assert copy == original and type(copy) is kind and str(copy) == str(original)


def test_null_is_none_where_the_field_allows_it_and_nan_elsewhere(tmp_path):
    result(lower_bound=Interval(-math.inf, math.inf), pessimistic_gap=math.inf).save(tmp_path)
    record = sdexp.load_result(tmp_path)
    assert record.pessimistic_gap is None
    assert record.lower_bound.half_width is None
    assert math.isnan(record.lower_bound.mean)
    assert math.isnan(record.replications[0].trace["stability"][1])


@pytest.mark.parametrize("kind", [Evaluation, Result, ValueResult])
def test_an_object_and_its_file_give_the_same_reports(tmp_path, kind):
    not_finite = {
        "lower_bound": Interval(-math.inf),
        "pessimistic_gap": math.inf,
        "sample_size": Spread(200, math.nan),
    }
    original = result(kind, **VALUE, **not_finite)
    write_report(original, tmp_path / "object.html")
    write_report(stored(original), str(tmp_path / "file.html"))
    page = (tmp_path / "object.html").read_text(encoding="utf-8")
    assert page == (tmp_path / "file.html").read_text(encoding="utf-8")
    assert format_summary(original) == format_summary(stored(original))
    assert "nan" not in page + format_summary(original)


@pytest.mark.parametrize(
    ("given", "message"), [("result.json", "not a str"), ({"format": 1}, "'status' is missing")]
)
def test_what_is_not_a_result_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        format_summary(given)
