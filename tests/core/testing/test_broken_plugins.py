"""The suite bites: each deliberately broken plugin is caught, by the invariant that it breaks."""

from typing import ClassVar

import attrs
import numpy as np
import pytest

from counterflow import (
    Case,
    Clearing,
    Components,
    Context,
    Designations,
    Floor,
    Mitigation,
    Offers,
    PluginError,
    ReferenceOffers,
    Registry,
    Subjects,
    hookimpl,
)
from counterflow.testing import Market, Trial, Violation, check, hold, markets, subjects
from counterflow.testing.features import radial_line, several_days
from counterflow_plugins.competitiveness.three_pivotal import ThreePivotal
from counterflow_plugins.mitigation.decomposition import ReferenceBus
from tests.markets import pocket


def subject_of(method, **invariants):
    class Plugin:
        @hookimpl
        def counterflow_methods(self):
            return {"broken": method}

        @hookimpl
        def counterflow_invariants(self):
            return invariants

    (subject,) = subjects("broken", registry=Registry([Plugin()]))
    return subject


def on_the_pocket(subject):
    return Trial.of(subject, Market(pocket(), {"reference_buses": ["OUT"]}))


def moved(curves, by):
    return attrs.evolve(curves, price=curves.price + by, price_end=curves.price_end + by)


@attrs.frozen
class RaisesOffers:
    def run(self, offers: Offers) -> Offers:
        return attrs.evolve(offers, energy=moved(offers.energy, 0.01))


@attrs.frozen
class RaisesStartupCosts:
    def run(self, offers: Offers) -> Offers:
        return attrs.evolve(offers, startup_cost=offers.startup_cost + 1)


@attrs.frozen
class RaisesOffersBetweenClearings:
    def run(self, offers: Offers, floor: Floor) -> Offers:
        return RaisesOffers().run(offers)


@attrs.frozen
class UndercutsTheReference:
    def run(
        self,
        offers: Offers,
        references: ReferenceOffers,
        components: Components,
        floor: Floor,
        case: Case,
    ) -> tuple[Offers, Mitigation]:
        lowered = attrs.evolve(references, energy=moved(references.energy, -0.01))
        subject = components.noncompetitive[:, case.resources.bus] > 1e-6
        return Mitigation.capping(offers, lowered, subject, floor.price[:, case.resources.bus], 0.001)


@attrs.frozen
class CapsEveryone:
    def run(self, offers: Offers, references: ReferenceOffers) -> Offers:
        given = references.energy.given
        capped = offers.energy.steps(given).minimum(references.energy.steps(given))
        return attrs.evolve(offers, energy=offers.energy.replace(capped))


@attrs.frozen
class IndexInMw:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        return attrs.evolve(found, index=found.figures["withheld_mw"])


@attrs.frozen
class IndexBySupplierCount:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        return attrs.evolve(found, index=found.index + 100 / len(case.resources.suppliers))


@attrs.frozen
class IndexFromTheReferenceBus:
    def run(
        self, clearing: Clearing, designations: Designations, case: Case
    ) -> tuple[Designations, Components]:
        components = ReferenceBus().run(clearing, designations, case)
        return attrs.evolve(designations, index=designations.index + components.energy[0, 0]), components


@attrs.frozen
class IndexByRowOrder:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        return attrs.evolve(found, index=found.index + case.tables["offers"].source.rows[0])


@attrs.frozen
class AllCongestionIsNoncompetitive:
    def run(self, clearing: Clearing, designations: Designations, case: Case) -> Components:
        parts = ReferenceBus().run(clearing, designations, case)
        congestion = parts.competitive + parts.noncompetitive
        return attrs.evolve(parts, competitive=0 * congestion, noncompetitive=congestion)


@attrs.frozen
class ForgetsTheEnergyPart:
    def run(self, clearing: Clearing, designations: Designations, case: Case) -> Components:
        parts = ReferenceBus().run(clearing, designations, case)
        return attrs.evolve(parts, energy=0 * parts.energy)


@pytest.mark.parametrize(
    ("method", "invariant"),
    [
        (RaisesOffers, "offers_never_rise"),
        (RaisesStartupCosts, "offers_never_rise"),
        (UndercutsTheReference, "offers_stay_above_the_reference"),
        (CapsEveryone, "nothing_changes_without_a_failed_constraint"),
        (IndexInMw, "scale_does_not_matter"),
        (IndexBySupplierCount, "merging_never_raises_the_index"),
        (IndexFromTheReferenceBus, "reference_bus_does_not_matter"),
        (IndexByRowOrder, "row_order_does_not_matter"),
        (AllCongestionIsNoncompetitive, "noncompetitive_part_comes_from_failed_constraints"),
    ],
)
def test_a_broken_method_is_caught_just_by_being_registered(method, invariant):
    with pytest.raises(Violation, match=f"breaks {invariant}"):
        check(subject_of(method), only=[invariant], examples=50, shrink=False)


@attrs.frozen
class TriggersReplaceTheTest:
    def run(
        self,
        offers: Offers,
        references: ReferenceOffers,
        subjects: Subjects | None,
        components: Components,
        floor: Floor,
        case: Case,
    ) -> tuple[Offers, Mitigation]:
        bus = case.resources.bus
        subject = subjects.on_any_ground if subjects else components.noncompetitive[:, bus] > 1e-6
        return Mitigation.capping(offers, references, subject, floor.price[:, bus])


@attrs.frozen
class CountsWhatIsOffered:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        return attrs.evolve(found, index=found.index + case.max_mw.sum())


@attrs.frozen
class PassesDcLines:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        direct = np.isin(found.constraints.name, case.tables["dc_lines"]["line"])
        return attrs.evolve(found, competitive=found.competitive | direct)


@attrs.frozen
class RemembersEarlierDays:
    _calls: list = attrs.field(init=False, factory=list)

    def run(self, components: Components) -> Floor:
        self._calls.append(components)
        return Floor(components.energy + len(self._calls))


@pytest.mark.parametrize(
    ("method", "features", "invariant"),
    [
        (TriggersReplaceTheTest, {}, "adding_a_trigger_spares_nobody"),
        (CountsWhatIsOffered, {}, "a_resource_that_can_deliver_nothing_changes_nothing"),
        (PassesDcLines, {radial_line: 1}, "a_dc_line_is_like_a_radial_ac_line"),
        (RemembersEarlierDays, {several_days: 1}, "unlinked_days_equal_those_days_alone"),
    ],
)
def test_a_method_that_fails_only_beside_another_feature_is_caught(method, features, invariant):
    with pytest.raises(Violation, match=f"breaks {invariant}"):
        check(subject_of(method), markets(features), only=[invariant], examples=50, shrink=False)


@attrs.frozen
class NoIndex:
    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        found = ThreePivotal().run(clearing, case, context)
        nothing = found.index * np.nan
        return attrs.evolve(found, index=nothing, competitive=~(nothing < 1))


def test_a_constraint_that_passes_without_an_index_needs_a_warning():
    only = ["no_constraint_passes_without_an_index_unremarked"]
    trial = on_the_pocket(subject_of(NoIndex))
    assert hold(trial, only) == only
    silenced = attrs.evolve(trial, result=attrs.evolve(trial.result, warnings=()))
    with pytest.raises(Violation, match="with no index, and no warning says so"):
        hold(silenced, only)


def test_raising_offers_between_the_clearings_raises_the_cost():
    trial = on_the_pocket(subject_of(RaisesOffersBetweenClearings))
    unmitigated = trial.again(trial.market.grandfathered(trial.subject.registry.tables))
    with pytest.raises(Violation, match="breaks cost_never_rises"):
        hold(unmitigated, ["cost_never_rises"])


def test_what_the_auditor_refuses_is_a_violation_that_shows_its_market():
    with pytest.raises(
        Violation, match=r"fails on a feasible market.*components that miss its LMP"
    ) as caught:
        check(subject_of(ForgetsTheEnergyPart), shrink=False)
    assert "Market(tables={" in "".join(caught.value.__notes__).replace("\n", "").replace(" ", "")


def raises_by_at_most(dollars):
    def form(trial):
        for offers, given in trial.each(Offers):
            if given.stage == "on_trial":
                assert (offers.energy.price <= given.before[Offers].energy.price + dollars).all()

    return form


def test_a_weaker_form_stands_in_for_the_invariant():
    @attrs.frozen
    class Declared(RaisesOffers):
        weakens: ClassVar = {"offers_never_rise": raises_by_at_most(1)}
        disclaims: ClassVar = ("caps_offers",)

    held = hold(on_the_pocket(subject_of(Declared)))
    assert "offers_never_rise, as weakened" in held
    assert not {"offers_never_rise", "cost_never_rises"} & set(held)


def test_a_weaker_form_is_enforced():
    @attrs.frozen
    class Overstated(RaisesOffers):
        weakens: ClassVar = {"offers_never_rise": raises_by_at_most(0.001)}

    with pytest.raises(Violation, match="breaks offers_never_rise, as weakened"):
        hold(on_the_pocket(subject_of(Overstated)))


def test_a_misspelt_declaration_is_an_error():
    @attrs.frozen
    class Misspelt(RaisesOffers):
        disclaims: ClassVar = ("cap_offers",)

    with pytest.raises(PluginError, match="did you mean 'caps_offers'"):
        hold(on_the_pocket(subject_of(Misspelt)))


def test_a_plugin_adds_invariants_of_its_own():
    def prices_stay_under_100(trial):
        assert trial.result.table("prices")["lmp"].max() < 100

    trial = on_the_pocket(subject_of(ThreePivotal, prices_stay_under_100=prices_stay_under_100))
    with pytest.raises(Violation, match="breaks prices_stay_under_100"):
        hold(trial)
