"""Whatever is registered is given a subject, or fails with the reason."""

import subprocess
import sys
from pathlib import Path

import attrs
import pytest

from counterflow import Components, Fact, Floor, InputError, Registry, hookimpl
from counterflow.testing import Violation, check, invariants, subjects, suite
from counterflow.testing.subject import stages_of
from counterflow_plugins.solvers.highs import Highs


@attrs.frozen
class Weather(Fact):
    pass


@attrs.frozen
class EnergyFloor:
    def run(self, components: Components) -> Floor:
        return Floor(components.energy)


@attrs.frozen
class Forecast:
    def run(self, floor: Floor) -> Weather:
        return Weather()


@attrs.frozen
class WeatherFloor:
    def run(self, weather: Weather) -> Floor:
        raise NotImplementedError


@attrs.frozen
class Plugin:
    folder: Path

    @hookimpl
    def counterflow_methods(self):
        return {"energy_floor": EnergyFloor, "forecast": Forecast, "weather_floor": WeatherFloor}

    @hookimpl
    def counterflow_solvers(self):
        return {"twin": Highs}

    @hookimpl
    def counterflow_rulesets(self):
        return {path.stem: path for path in self.folder.glob("*.toml")}


@pytest.fixture
def registry(tmp_path):
    (tmp_path / "wide-adder.toml").write_text("overlay = true\n[mitigation]\nadder = 1.0")
    (tmp_path / "stray.toml").write_text("overlay = true\n[nowhere]\nkey = 1")
    (tmp_path / "hourly.toml").write_text(
        'extends = "caiso-2011"\n[markets.first]\n[markets.second]\nwindow_hours = 1'
    )
    return Registry([Plugin(tmp_path)])


def methods_of(subject):
    return [type(stage.method) for stage in stages_of(subject.load())]


def test_every_installed_method_and_solver_is_in_some_subject():
    registry, found = Registry(), subjects()
    assert {method for subject in found for method in methods_of(subject)} == {
        *registry.named("methods").values()
    }
    assert {subject.load().clearing.solver for subject in found} == {*registry.named("solvers")}


def test_a_method_replaces_the_stage_that_gives_the_same_facts(registry):
    (subject,) = subjects("energy_floor", registry=registry)
    assert subject.settings == {"floor.method": "energy_floor"}


def test_a_method_that_gives_a_new_fact_runs_as_soon_as_its_needs_are_met(registry):
    (subject,) = subjects("forecast", registry=registry)
    assert subject.settings == {"on_trial.method": "forecast", "on_trial.after": "floor"}


def test_an_overlay_goes_on_a_ruleset_that_it_fits(registry):
    (subject,) = subjects("wide-adder", registry=registry)
    assert subject.load().sections["mitigation"]["adder"].value == 1


def test_a_solver_is_run_and_compared_with_the_default(registry):
    (subject,) = subjects("twin", registry=registry)
    assert check(subject, examples=2, only=["solvers_agree"]).held["solvers_agree"] > 0


def test_a_ruleset_with_several_markets_is_checked_event_by_event(registry):
    (subject,) = subjects("hourly", registry=registry)
    assert check(subject, examples=2, reruns=2).held["cost_never_rises"] > 0


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("weather_floor", "needs Weather, which no earlier stage gives"),
        ("stray", "no stage or section 'nowhere'"),
    ],
)
def test_what_fits_nowhere_fails_the_suite_and_says_why(registry, name, reason):
    test = suite(name, registry=registry)
    ((subject,),) = (mark.args[1] for mark in test.pytestmark)
    with pytest.raises(Violation, match=rf"(?s){name} fits no registered ruleset.*{reason}"):
        test(subject)


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="did you mean 'three_pivotal'"):
        subjects("three_pivotl")


def test_counterflow_runs_without_the_testing_extra():
    code = (
        "import sys, counterflow; counterflow.Registry(); print({'hypothesis', 'pytest'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_docs_list_every_invariant():
    page = (Path(__file__).parents[3] / "docs" / "invariants.md").read_text(encoding="utf-8")
    assert [name for name in invariants() if f"`{name}`" not in page] == []
