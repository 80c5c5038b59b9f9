"""CAISO's design before 2011: two passes, and a cap on the units that the second dispatches up."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BoolArray,
    Case,
    Clearing,
    Context,
    Designations,
    Dispatch,
    Fact,
    FloatArray,
    InfeasibleError,
    Mitigation,
    NameArray,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Violations,
    some,
    within,
)
from counterflow_plugins.mitigation.pass_parts import UNSERVED, ForecastLoad, PassOffers, ScheduleProtection
from counterflow_plugins.mitigation.paths import designations_of, fixed_designations
from counterflow_plugins.mitigation.reasons import steps

_MARGIN_MW = 2e-5  # added to a cut, so that rounding cannot make the rest infeasible


@attrs.frozen(eq=False)
class FirstPass(Fact):
    """What the competitive-constraints run leaves for the stages after the next clearing."""

    offers: PassOffers
    dispatch_mw: FloatArray  # (interval, resource)
    lmp: FloatArray  # (interval, bus)


@attrs.frozen
class CompetitiveConstraints:
    """Clear forecast load, without virtual bids, on the competitive paths alone (CAISO MSC 2011, section 2.1.1).

    A path is enforced if the case marks it competitive, or if it was designated so and never otherwise.
    """

    parts = (ForecastLoad(),)

    def run(
        self,
        offers: Offers,
        designations: Designations,
        case: Case,
        context: Context,
        clearing: Clearing | None,
    ) -> tuple[Clearing, FirstPass]:
        paths, names = fixed_designations(case), designations.constraints.name
        paths |= {case.path_of(name): 1.0 for name in names[designations.competitive]}
        paths |= {case.path_of(name): 0.0 for name in names[~designations.competitive]}
        physical = PassOffers.physical(offers, case)
        _warn_of_virtual_bids(clearing, case, context)
        first = _clear_pass(
            physical, lambda _, names: designations_of(names, paths, case) != 1, case, context
        )
        return first, FirstPass(physical, first.dispatch_mw, first.lmp)

    def explain(self, question: Question) -> Iterator[Reason]:
        yield Reason("The first pass clears forecast load, and enforces only the competitive paths.")
        yield from question.account("prices")


@attrs.frozen
class ProtectedSchedules:
    """Clear again with every constraint, holding to the first pass's schedules (CAISO MSC 2011, section 2.1.3).

    Its prices carry the discount, so only its dispatch means anything.

    Attributes:
        discount: How far below their offers the scheduled MW are taken to be, in $/MWh.
    """

    parts = (ScheduleProtection(),)

    discount: float = attrs.field(default=1000.0, validator=within(0, 1e4))

    def run(self, first: FirstPass, case: Case, context: Context) -> Clearing:
        offers = attrs.evolve(first.offers, protected_mw=first.dispatch_mw, discount=self.discount)
        # Relaxing nothing marks it as other than the market itself, whose clearings are reused.
        clearing = _clear_pass(offers, lambda _, names: np.zeros(len(names), dtype=bool), case, context)
        binding = context.event.binding
        if self.discount and (clearing.dispatch_mw < first.dispatch_mw - AUDIT_MW)[:binding].any():
            context.warn(
                f"the second pass takes ${self.discount:,g} off the offers that the first scheduled, so that"
                " pass's own prices mean nothing. The unmitigated and final prices are not affected"
            )
        return clearing

    def explain(self, question: Question) -> Iterator[Reason]:
        yield Reason("The second pass enforces every constraint, and keeps as close to the first as it can.")
        for row in question.own("dispatch", run=question.stage.run):
            yield Reason(f"It dispatches {row.resource} at {row.mw:MW}.")


@attrs.frozen
class DispatchedUp:
    """Cap the units that the second pass dispatched above the first (CAISO MSC 2011, section 5).

    Each step is capped at the higher of its reference offer and the first pass's price.

    Attributes:
        adder: Added to that price, in $/MWh, so that a mitigated unit does not tie with the marginal one.
    """

    adder: float = attrs.field(default=0.001, validator=within(0, 1e6))

    def run(
        self, offers: Offers, references: ReferenceOffers, first: FirstPass, second: Clearing, case: Case
    ) -> tuple[Offers, Mitigation]:
        subject = (second.dispatch_mw > first.dispatch_mw + AUDIT_MW) & (case.max_mw > 0)
        return Mitigation.capping(offers, references, subject, first.lmp[:, case.resources.bus], self.adder)

    def explain(self, question: Question) -> Iterator[Reason]:
        passes = [stage.run for stage in question.earlier_stages if stage.run][-2:]
        if not (rows := [row for run in passes for row in question.own("dispatch", run=run)]):
            return
        text = f"{question.resource} has {rows[0].mw:MW} in the first pass and {rows[1].mw:MW} in the second, so it is"
        if question.subject:
            text += " dispatched up, and subject to mitigation. Its floor is the first pass's price."
            yield Reason(text, exposes="it is dispatched up for a non-competitive path")
            yield from steps(question, self.adder)
        else:
            yield Reason(f"{text} not dispatched up, and not subject.", spares="it is not dispatched up")


def _warn_of_virtual_bids(submitted: Clearing | None, case: Case, context: Context) -> None:
    if submitted is None:
        return
    cleared = case.resources.virtual & (abs(submitted.dispatch_mw[: context.event.binding]) > AUDIT_MW).any(
        axis=0
    )
    if cleared.any() and np.isfinite(case.lines.limit_mw).any():
        context.warn(
            f"the passes leave out the virtual bids of {some(case.resources.names[cleared])}, which clear in the"
            " market: they can miss congestion that those cause, and mitigate for congestion that those remove",
            "virtual bids in the passes",
        )


def _clear_pass(
    offers: PassOffers, relaxed: Callable[[int, NameArray], BoolArray], case: Case, context: Context
) -> Clearing:
    """Where bids have to be cut, clear again without them, so that the penalty which cut them sets no price."""
    try:
        scheduled = context.clear(offers, relaxed=relaxed)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"in the passes on forecast load, which leave out virtual bids, {error}"
        ) from None
    missed = scheduled[Violations]
    if not (cut := missed.kind == UNSERVED).any():
        return scheduled
    unserved_mw = np.zeros(case.max_mw.shape)
    bid = np.searchsorted(case.resources.names, missed.name[cut])
    unserved_mw[missed.interval[cut], bid] = missed.mw[cut] + _MARGIN_MW
    priced = context.clear(
        attrs.evolve(offers, unserved_mw=unserved_mw), relaxed=relaxed, online=scheduled.online
    )
    cuts = Violations(*(field[cut] for field in attrs.astuple(missed, recurse=False)))
    details = {
        Violations: Violations.stack([priced[Violations], cuts]),
        Dispatch: attrs.evolve(priced[Dispatch], gap=scheduled[Dispatch].gap),
    }
    return attrs.evolve(priced, details={**priced.details, **details})
