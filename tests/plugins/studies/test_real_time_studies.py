"""Each case is one hour of a pocket behind a 200 MW line, with 1,000 MW of load outside it at $30."""

import pytest
from pytest import approx

from counterflow import InputError, study
from tests.markets import one_node, pocket, rows

FROM_OUT = {"case.reference_buses": "OUT"}


def hour(day_ahead_mw, **markets):
    """The demand table, from each real-time market's load in the pocket by quarter hour."""
    steps = {"hasp": 15, "rtpd": 15, "rtd": 5}
    return rows(
        "bus market interval mw",
        ("OUT", None, None, 1000),
        ("IN", None, "2025-07-15T12:00", day_ahead_mw),
        *[
            ("IN", market, f"2025-07-15T12:{minute:02}", loads[minute // 15])
            for market, loads in markets.items()
            for minute in range(0, 60, steps[market])
        ],
    )


def monopoly(**changes):
    """A alone is in the pocket. It offers 10 MW at $20 and the rest at $100, against a reference of $40.

    RTPD loads the line to 50%, 98%, 90% and past its limit. In RTD it binds in the second quarter alone.
    """
    return pocket(
        resources=rows("resource bus", ("SYS", "OUT"), ("A", "IN")),
        offers=rows("resource mw price", ("SYS", 2000, 30), ("A", 10, 20), ("A", 150, 100)),
        reference_offers=rows("resource mw price", ("SYS", 2000, 30), ("A", 150, 40)),
        demand=hour(110, rtpd=[110, 206, 190, 230], rtd=[110, 230, 190, 160]),
        **changes,
    )


@pytest.fixture(scope="module")
def errors():
    return study("rtpd-errors", monopoly(), settings=FROM_OUT)


@pytest.mark.parametrize("level", ["candidate", "noncompetitive"])
def test_a_lower_threshold_trades_false_negatives_for_false_positives(errors, level):
    assert errors.table("rates").filter(level=level).drop("level").rows() == [
        ("binding", 1 / 4, 1 / 4, 1 / 1, 1 / 1),
        ("97.5%", 0, 1 / 4, 0, 1 / 2),
        ("95%", 0, 1 / 4, 0, 1 / 2),
        ("85%", 0, 2 / 4, 0, approx(2 / 3)),
    ]
    assert errors.table("errors").filter(level=level, threshold="binding")["interval", "error"].rows() == [
        ("2025-07-15T12:15", "missed"),
        ("2025-07-15T12:45", "needless"),
    ]


def test_the_false_negative_leaves_the_pocket_at_100_instead_of_40(errors):
    binding, nearly, *_ = (
        errors.table("prices").filter(level="noncompetitive").drop("threshold", "level").rows()
    )
    rise = (100 - 40) * 230 / 1230
    assert binding == approx((rise / 4, rise, 0, (100 - 40) * 230 / 4))
    assert nearly == (0, None, 0, 0)
    assert "misses 1 of RTD's 1 candidate and 1 of its 1 non-competitive" in errors.headline[0]
    assert f"by up to {rise:.2f} in one dispatch" in errors.headline[0]


def test_a_grandfathered_line_is_a_candidate_but_has_no_rate_of_designations():
    tables = monopoly(lines=[pocket()["lines"][0] | {"competitive": True}])
    found = study("rtpd-errors", tables, settings=FROM_OUT | {"study.thresholds": 1})
    assert found.table("rates").drop("threshold").rows() == [
        ("candidate", 1 / 4, 1 / 4, 1, 1),
        ("noncompetitive", 0, 0, None, None),
    ]


def test_a_failed_rtpd_is_not_a_false_negative():
    settings = {"study.thresholds": 1, "markets.rtpd.fails": "2025-07-15T12:15"}
    found = study("rtpd-errors", monopoly(), settings=FROM_OUT | settings)
    assert found.table("rates").row(0)[2:] == (0, approx(1 / 3), None, 1)
    assert found.table("prices")["price_effect", "payment_effect"].row(0) == (0, 0)
    assert found.table("by_interval")["price_effect"].to_list() == [0] * 3 + [None] * 3 + [0] * 6
    assert found.headline[0].startswith("1 run of RTPD failed")


def test_nor_is_it_mitigation_in_hasp_alone_or_an_effect_of_ramps():
    tables = pocket(demand=hour(500, rtd=[500] * 4))
    settings = FROM_OUT | {"markets.rtpd.fails": "2025-07-15T12:15"}
    found = study("hasp-only", tables, settings=settings).table("by_interval")
    assert found["mitigated_in_hasp", "not_in_rtd"].rows() == [(5, 0), (None, None), (5, 0), (5, 0)]
    found = study("ramp-treatments", tables, settings=settings | {"study.treatments": "15/15"})
    assert found.table("treatments")["highest_price", "load_payment"].row(0) == (44, 52_000 * 3 / 4)


def test_a_derate_does_not_move_what_hasp_is_measured_against():
    """The line needs 300 MW of the pocket, though 310 in the run that is tested."""
    tables = pocket(demand=hour(100, hasp=[500] * 4, rtpd=[100] * 4, rtd=[100] * 4))
    found = study("hasp-only", tables, settings=FROM_OUT | {"all_constraints.derate": 0.05})
    assert set(found.table("instances").filter(resource="C")["unmitigated_mw"]) == {30}


def test_a_treatment_may_have_any_minutes():
    """D and E reach 20 MW each. A, B and C keep 110, 80 and 0."""
    tables = pocket(demand=hour(500, rtd=[500] * 4))
    found = study("ramp-treatments", tables, settings=FROM_OUT | {"study.treatments": "10/20"})
    assert found.table("by_constraint")["mean_index"].item() == approx(230 / 300, abs=1e-6)
    assert found.headline[0].startswith("Under 10/20")


def test_without_ramp_rates_it_says_why_treatments_agree():
    resources = [row | {"ramp_mw_per_min": None} for row in pocket()["resources"]]
    tables = pocket(resources=resources, demand=hour(500, rtd=[500] * 4))
    found = study("ramp-treatments", tables, settings=FROM_OUT | {"study.treatments": "15/15,5/inf"})
    assert found.table("by_constraint")["mean_index"].to_list() == approx([170 / 300] * 2, abs=1e-6)
    assert found.headline[0].startswith("No resource has a ramp_mw_per_min")


def test_the_pocket_passes_only_with_the_schedule_floor():
    """Of the 300 MW needed, this much is left once A, B and C withdraw. All ramp at 2 MW a minute."""
    left = {"15/15": 270, "15/30": 210, "15/inf": 60, "5/inf": 20, "15/15+schedules": 300, "inf/inf": 170}
    found = study("ramp-treatments", pocket(demand=hour(500, rtd=[500] * 4)), settings=FROM_OUT)
    assert found.table("by_constraint")["treatment", "mean_index"].rows() == [
        (name, approx(mw / 300, abs=1e-6)) for name, mw in left.items()
    ]
    assert found.table("treatments")["tested", "failed", "units_changed", "load_payment"].rows() == [
        (4, 4, 5, 30_000 + 500 * 44) if mw < 300 else (4, 0, 0, 30_000 + 500 * 120) for mw in left.values()
    ]
    assert found.headline[1].startswith(
        "Under 15/15, 15/30, 15/inf, 5/inf, inf/inf, 4 of RTPD's 4 tests fail"
    )


def test_hasp_commits_a_unit_on_an_offer_that_rtd_does_not_use():
    """HASP expects congestion all hour, and mitigation puts B ahead of A. It comes only at half past."""
    tables = pocket(
        resources=rows(
            "resource bus min_mw no_load_cost", ("SYS", "OUT", 0, 0), ("A", "IN", 0, 0), ("B", "IN", 10, 1)
        ),
        offers=rows("resource mw price", ("SYS", 2000, 30), ("A", 150, 100), ("B", 150, 110)),
        reference_offers=rows("resource mw price", ("SYS", 2000, 30), ("A", 150, 60), ("B", 150, 40)),
        demand=hour(100, hasp=[300] * 4, rtpd=[100, 100, 300, 300], rtd=[100, 100, 300, 300]),
    )
    found = study("hasp-only", tables, settings=FROM_OUT)
    assert found.table("by_resource").drop("owner").rows() == [("B", 4, 2, 2, 2), ("A", 4, 2, 0, 0)]
    assert found.table("by_interval")["not_in_rtd"].to_list() == [2, 2, 0, 0]
    assert found.table("instances").row(1) == ("2025-07-15T12:00", "B", 0, 100, True, True, False)
    assert "dispatched up 1 unit and committed 1 unit" in found.headline[1]


@pytest.mark.parametrize("name", ["rtpd-errors", "ramp-treatments", "hasp-only"])
def test_without_forecasts_the_finding_is_trivial(name, tmp_path):
    found = study(name, one_node(100))
    assert found.headline[0].startswith("This finding is trivial")
    found.write(tmp_path)
    assert (tmp_path / "charts.json").exists()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("hasp-only", {"ruleset": "caiso-2011"}, "needs the market hasp"),
        ("rtpd-errors", {"settings": {"study.thresholds": "1,95"}}, "from 0.85 to 1, not 95"),
        ("ramp-treatments", {"settings": {"study.treatments": "10/-1"}}, "as in 10/20"),
    ],
)
def test_what_a_study_cannot_use_is_refused(name, options, words):
    with pytest.raises(InputError, match=words):
        study(name, pocket(), **options)
