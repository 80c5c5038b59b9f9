"""Bad input, an iteration that does not converge, and results that the auditor must catch."""

import attrs
import pytest

from counterflow import Clearing, InputError, SolverError
from counterflow_plugins.scarcity.audits.holdings import operating_reserves_are_sound
from counterflow_plugins.scarcity.facts import OperatingReserves
from tests.markets import one_node, rows
from tests.plugins.scarcity.pockets import one_pocket, priced, system


@pytest.mark.parametrize(
    ("zone", "change", "message"),
    [
        (0, {"parent": "pocket"}, "circle, pocket -> rest -> pocket"),
        (1, {"parent": "pocket"}, "circle, pocket -> pocket"),
        (1, {"parent": "rset"}, "not in reserve_zones"),
        (1, {"parent": None}, "not a tree: pocket.* rest have no parent"),
        (1, {"voll": 6000}, "row 2.*voll.*below its parent's"),
        (1, {"zone": "typo"}, "no bus is in this zone"),
        (1, {"sigma_mw": -1}, "sigma_mw"),
        (1, {"sigma_mw": 0.01}, "less than 1/4,000"),
    ],
)
def test_a_bad_zone_is_refused(zone, change, message):
    tables = one_pocket()
    tables["reserve_zones"][zone] |= change
    with pytest.raises(InputError, match=message):
        priced(tables)


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        (one_node(1e6), {}, "reserve_zones.*mean_mw, sigma_mw and voll"),
        (system(0), {"distribution": "proportional"}, "load_mw"),
        (system(0), {"method": "single", "distribution": "convolution"}, "outage_probability"),
        (system(0), {"method": "single", "distribution": "miso", "least_outage_mw": 1e5}, "no such unit"),
    ],
)
def test_missing_data_is_named_before_solving(tables, settings, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        priced(tables, **settings)


def test_a_bus_zone_without_a_row_is_warned_of():
    tables = one_pocket() | {"buses": rows("bus zone", ("OUT", "elsewhere"), ("IN", "pocket"))}
    assert "reserve_zones has no row for elsewhere: those buses count as rest" in priced(tables).warnings


def test_an_iteration_that_does_not_converge_says_so():
    with pytest.raises(SolverError, match="did not converge in 1 round"):
        priced(one_pocket(outside=900, spare=1000), method="interface", rounds=1)


@pytest.mark.parametrize("method", ["single", "cascade", "interface", "interdependent"])
@pytest.mark.parametrize(
    ("field", "factor", "finding"),
    [("price", 1.01, "off its curve"), ("held_mw", 1.01, "headroom"), ("curve_mw", 0.99, "miscounts")],
)
def test_the_auditor_catches_a_doctored_result(method, field, factor, finding):
    record = priced(one_pocket(), method=method).events[0]
    clearing = record[Clearing]
    held = clearing[OperatingReserves]
    doctored = {
        **clearing.details,
        OperatingReserves: attrs.evolve(held, **{field: getattr(held, field) * factor}),
    }
    assert finding in next(
        operating_reserves_are_sound(attrs.evolve(clearing, details=doctored), record.case)
    )
