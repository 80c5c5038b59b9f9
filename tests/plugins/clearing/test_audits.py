"""Each audit catches a part that fails to do its job."""

import pytest

from counterflow import AuditError
from counterflow_plugins.clearing import Interfaces, MarginalLosses, Security, dc_lines
from tests.markets import rows, run, two_bus

TWINS = rows(
    "line from_bus to_bus reactance resistance limit_mw", *[(n, "1", "2", 0.1, 0.01, 60) for n in "NS"]
)
PATH = {
    "interfaces": rows("interface max_mw", ("P", 30)),
    "interface_lines": rows("interface line", ("P", "N")),
}


@pytest.mark.parametrize(
    ("part", "tables", "settings", "finding"),
    [
        (Interfaces, PATH, {}, "P is over its limit by 20"),
        (Security, {}, {"clearing.contingencies": "all"}, "after . is over its limit by 40"),
        (Security, {"contingencies": rows("contingency line", ("C", "N"))}, {}, "S after C is over"),
        (MarginalLosses, {}, {"clearing.losses": True}, "2 has a share of losses that is out by 0.5"),
    ],
)
def test_a_part_that_does_nothing_is_caught(monkeypatch, part, tables, settings, finding):
    monkeypatch.setattr(part, "build", lambda self, model: None)
    with pytest.raises(AuditError, match=finding):
        run(two_bus(lines=TWINS, **tables), settings=settings)


def test_a_misreported_dc_flow_is_caught(monkeypatch):
    honest = dc_lines.DcFlows
    monkeypatch.setattr(dc_lines, "DcFlows", lambda mw: honest(mw / 2))
    with pytest.raises(AuditError, match=r"unexplained transfer|price difference unused"):
        run(two_bus(dc_lines=rows("line from_bus to_bus max_mw", ("DC", "1", "2", 20))))
