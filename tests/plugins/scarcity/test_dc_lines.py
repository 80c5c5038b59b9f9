"""A DC line that crosses a zone's interface."""

import pytest

from tests.markets import column, rows, run
from tests.plugins.scarcity.pockets import ZONES


def tied(interface_mw):
    """200 MW of load in a pocket at $50, with $20 outside: 100 MW come by AC, and 30 MW by DC."""
    return {
        "buses": rows("bus zone", ("IN", "pocket"), ("OUT", "rest")),
        "lines": rows("line from_bus to_bus reactance limit_mw", ("AC", "OUT", "IN", 0.1, 100)),
        "dc_lines": rows("line from_bus to_bus max_mw", ("DC", "OUT", "IN", 30)),
        "resources": rows("resource bus", ("A", "OUT"), ("B", "IN")),
        "offers": rows("resource mw price", ("A", 5000, 20), ("B", 170, 50)),
        "demand": rows("bus mw", ("IN", 200)),
        "reserve_zones": rows(
            ZONES, ("rest", None, 0, 10, 2000, None), ("pocket", "rest", 0, 100, 2000, interface_mw)
        ),
    }


def test_an_interface_price_below_half_a_cent_is_in_the_lmps_at_a_dc_line():
    """The pocket has 100 MW spare and 360 MW of room: 4.6 sigma, so 2,000 × (1 − Φ(4.6)) = $0.004."""
    result = run(tied(460), "caiso-2011", overlays=["ordc"])
    (price,) = column(result, "constraints", "shadow_price", constraint="pocket interface")
    assert price == pytest.approx(0.004, abs=0.002)
    inside, outside = column(result, "prices", "lmp")
    assert column(result, "constraints", "shadow_price", constraint="DC") == pytest.approx([inside - outside])
    assert column(result, "competitiveness", "basis", constraint="pocket interface") == ["fixed"]


@pytest.mark.parametrize(("interface_mw", "warned"), [(150, True), (None, False)])
def test_a_run_says_that_an_interface_leaves_out_a_dc_line(interface_mw, warned):
    result = run(tied(interface_mw), "none", overlays=["ordc"])
    assert any("limits only what AC lines bring in" in warning for warning in result.warnings) == warned
