"""The invariants: functions of a `Trial` that raise `AssertionError` where a property fails."""

from collections.abc import Callable, Collection, Iterator

from counterflow.errors import PluginError, suggest
from counterflow.registry import Registry
from counterflow.rules.ruleset import Ruleset
from counterflow.testing.invariants import (
    bill,
    clearing,
    components,
    composition,
    offers,
    reserves,
    safeguards,
    symmetries,
)
from counterflow.testing.subject import stages_of
from counterflow.testing.trial import Trial

Invariant = Callable[[Trial], None]

_CLAIMS = (offers.CAPS_OFFERS, offers.STRUCTURAL)
_BUILT_IN: tuple[Invariant, ...] = (
    clearing.supply_equals_demand,
    clearing.limits_hold,
    clearing.congestion_rent_is_shadow_price_times_limit,
    reserves.reserve_prices_follow_rank,
    reserves.rational_buyer_never_pays_more,
    components.components_sum_to_the_lmp,
    components.noncompetitive_part_comes_from_failed_constraints,
    offers.offers_never_rise,
    offers.offers_stay_above_the_reference,
    offers.curves_never_fall,
    offers.cost_never_rises,
    offers.nothing_changes_without_a_failed_constraint,
    symmetries.reference_bus_does_not_matter,
    symmetries.merging_never_raises_the_index,
    symmetries.scale_does_not_matter,
    symmetries.row_order_does_not_matter,
    symmetries.network_forms_agree,
    symmetries.solvers_agree,
    bill.load_pays_what_others_receive,
    safeguards.methods_cannot_change_what_they_are_given,
    safeguards.no_constraint_passes_without_an_index_unremarked,
    composition.adding_a_trigger_spares_nobody,
    composition.a_resource_that_can_deliver_nothing_changes_nothing,
    composition.a_dc_line_is_like_a_radial_ac_line,
    composition.unlinked_days_equal_those_days_alone,
)


def invariants(registry: Registry | None = None) -> dict[str, Invariant]:
    """The built-in invariants, then those of `counterflow_invariants`, by name."""
    built_in = {invariant.__name__: invariant for invariant in _BUILT_IN}
    added = (registry or Registry()).named("invariants")
    for name in added.keys() & built_in.keys():
        raise PluginError(f"a plugin registers {name!r}, which is a built-in invariant")
    return {**built_in, **added}


def in_force(ruleset: Ruleset, registry: Registry, only: Collection[str]) -> Iterator[tuple[str, Invariant]]:
    """The invariants for a ruleset. Where its methods declare weaker forms of one, those stand in for it."""
    known, methods = invariants(registry), [stage.method for stage in stages_of(ruleset)]
    weakened = [getattr(method, "weakens", {}) for method in methods]
    disclaimed = [claim for method in methods for claim in getattr(method, "disclaims", ())]
    _refuse_unknown([*only, *(name for forms in weakened for name in forms)], known)
    _refuse_unknown([*ruleset.invariants, *disclaimed], [*_CLAIMS, *registry.named("invariants")])
    for name in only or known:
        weaker = [forms[name] for forms in weakened if name in forms]
        yield from ((f"{name}, as weakened", form) for form in weaker) if weaker else [(name, known[name])]


def _refuse_unknown(names: Collection[str], known: Collection[str]) -> None:
    """A misspelt name would otherwise switch a check off in silence."""
    for name in set(names) - set(known):
        raise PluginError(f"there is no invariant {name!r}: {suggest(name, known)}")
