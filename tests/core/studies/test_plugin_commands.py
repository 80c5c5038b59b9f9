"""What a plugin's command is built from."""

import attrs
import polars as pl
import pytest

import counterflow
from counterflow import Experiment, Findings
from tests.markets import one_node


@attrs.frozen
class Listing:
    folder: str = "cases/first"

    def run(self, experiment: Experiment) -> Findings:
        table = pl.DataFrame({"ruleset": list(experiment.rulesets())})
        return Findings("Listed.", {"rulesets": table}, cases={self.folder: experiment.case})


def test_a_command_has_its_own_prefix_and_several_rulesets():
    settings = {"listing.folder": "here", "mitigation.adder": 1}
    found = counterflow.investigate(
        Listing, "listing", one_node(100), ["none", "caiso-2011"], settings=settings
    )
    assert found.table("rulesets")["ruleset"].to_list() == ["none", "caiso-2011"]
    assert list(found.cases) == ["here"]
    assert "mitigation.adder applies to caiso-2011, and not to none" in found.warnings[0]


def test_published_cases_run_and_are_replaced_with_the_rest(tmp_path):
    def publish(folder):
        found = counterflow.investigate(Listing, "a", one_node(100), "none", settings={"a.folder": folder})
        counterflow.publish(lambda _: found, tmp_path / "out")

    publish("cases/first")
    publish("cases/second")
    with pytest.raises(counterflow.InputError, match="cannot be a subfolder"):
        publish("../outside")
    assert [path.name for path in (tmp_path / "out/cases").iterdir()] == ["second"]
    assert counterflow.run(tmp_path / "out/cases/second", "none").cost["final"] == 2000
