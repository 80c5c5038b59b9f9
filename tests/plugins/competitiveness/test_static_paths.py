import pytest
from pytest import approx

import counterflow
from tests.markets import pocket, rows


@pytest.mark.parametrize(("least_hours", "basis", "index"), [(0, "tested", 170 / 100), (1, "untested", None)])
def test_with_no_least_hours_a_path_is_tested_without_binding_hours(least_hours, basis, index):
    tables = pocket(demand=rows("bus mw", ("OUT", 1000), ("IN", 300)))
    result = counterflow.run(tables, "caiso-2009", settings={"competitiveness.least_hours": least_hours})
    assert result.table("competitiveness")["basis", "index"].rows() == [(basis, approx(index))]
