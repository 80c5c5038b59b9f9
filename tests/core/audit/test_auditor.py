"""The auditor withholds a clearing that has been tampered with, whichever way."""

import attrs
import numpy as np
import pytest

import counterflow
from counterflow import AuditError, Clearing, Constraints, Context, Dispatch, Offers, PowerFlow
from tests.markets import rows, run, two_bus

# A at bus 1 makes 60 MW and B at bus 2 makes 30. The lines carry 10, 50 and 40, and the prices are 20, 50 and 80.
TRIANGLE = two_bus(
    buses=rows("bus", ("1",), ("2",), ("3",)),
    lines=rows(
        "line from_bus to_bus reactance limit_mw",
        ("L12", "1", "2", 0.1, None),
        ("L13", "1", "3", 0.1, 50),
        ("L23", "2", "3", 0.1, None),
    ),
    demand=rows("bus mw", ("3", 90)),
)


def tampered(changes):
    @attrs.frozen
    class Tampers:
        def run(self, offers: Offers, context: Context) -> Clearing:
            clearing = context.clear(offers)
            details = dict(clearing.details)
            for (kind, field), values in changes.items():
                shape = getattr(details[kind], field).shape
                details[kind] = attrs.evolve(details[kind], **{field: np.reshape(values, shape) * 1.0})
            return attrs.evolve(clearing, details=details)

    class Plugin:
        @counterflow.hookimpl
        def counterflow_methods(self):
            return {"tampers": Tampers}

    return run(TRIANGLE, settings={"market.method": "tampers"}, registry=counterflow.Registry([Plugin()]))


def test_the_true_answer_passes():
    changes = {
        (Dispatch, "mw"): [60, 30],
        (PowerFlow, "flow_mw"): [10, 50, 40],
        (PowerFlow, "lmp"): [20, 50, 80],
    }
    assert tampered(changes).cost == pytest.approx({"final": 2700})


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({(Dispatch, "mw"): [61, 30]}, "out of balance by 1 "),
        ({(PowerFlow, "flow_mw"): [9, 50, 40]}, "out of balance"),
        ({(PowerFlow, "flow_mw"): [11, 49, 41], (Constraints, "limit_mw"): [49]}, "breaks the loop law"),
        (
            {(Dispatch, "mw"): [90, 0], (PowerFlow, "flow_mw"): [30, 60, 30], (Dispatch, "cost"): 1800},
            "over its limit by 10",
        ),
        (
            {(Dispatch, "mw"): [30, 60], (PowerFlow, "flow_mw"): [-10, 40, 50], (Dispatch, "cost"): 3600},
            "below its limit",
        ),
        ({(PowerFlow, "lmp"): [20, 50, 81]}, "shadow prices miss"),
        ({(PowerFlow, "lmp"): [21, 51, 81]}, "out of merit by 1 "),
        ({(PowerFlow, "lmp"): [20, 50, np.nan]}, "shadow prices miss"),
        ({(Dispatch, "cost"): 2699}, "the cost is out by 1 "),
    ],
)
def test_a_wrong_answer_is_withheld(changes, finding):
    with pytest.raises(AuditError, match=finding):
        tampered(changes)
