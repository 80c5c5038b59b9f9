"""Reference offers from the prices at which a resource has been willing to run."""

from collections.abc import Hashable, Iterator
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from counterflow import (
    Case,
    Clearing,
    Context,
    EventRecord,
    FloatArray,
    History,
    Horizon,
    InputError,
    ReferenceOffers,
    within,
)
from counterflow_plugins.references.levels import ReferenceLevels, completed, flat_curves
from counterflow_plugins.references.past_tables import RAN_MW, Runs, tabled_runs

_DAY = 86_400
# Nearly all of a day's events look back on the same past.
_WORKED_OUT: WeakKeyDictionary[History, dict[Hashable, tuple[FloatArray, FloatArray]]] = WeakKeyDictionary()


@attrs.frozen
class LmpBased:
    """A reference offer of the mean of the lowest prices at the resource's bus, in the hours that it ran.

    It looks back from the start of the event's day, on the tables `past_prices` and `past_output` and on the
    run's own day-ahead results.

    Attributes:
        days: How far to look back.
        share: The part of the hours run that counts, cheapest first.
    """

    days: int = attrs.field(default=90, validator=within(1, 36_500))
    share: float = attrs.field(default=0.25, validator=within(1e-6, 1))

    def check(self, case: Case) -> None:
        runs, horizon = tabled_runs(case), case.horizon
        end = _midnight(horizon)
        makes_its_own = _midnight(horizon[-1:]) > end and not case.settings.single_window
        if not makes_its_own and not ((runs.start >= end - self.days * _DAY) & (runs.start < end)).any():
            lack = "which the case lacks"
            if len(case.tables["past_output"]):
                lack = f"in which nothing ran in the {self.days} days before interval {horizon.label(0)}"
            raise InputError(
                f"LMP-based reference offers need the tables past_prices and past_output, {lack}",
                fix="give those days' prices and output, run several days, or use the method given",
            )

    def run(self, case: Case, context: Context) -> tuple[ReferenceOffers, ReferenceLevels]:
        horizon, end = case.horizon, _midnight(case.horizon)
        market = horizon.follows[-1] if horizon.follows else horizon.market
        known = min(end, context.event.decided)
        worked_out, key = _WORKED_OUT.setdefault(context.history, {}), (self, market, end, known)
        if key not in worked_out:
            records = [record for record in context.history.records if record.event.market == market]
            runs = _runs(case, records, end - self.days * _DAY, end, known)
            worked_out[key] = _lowest_mean(runs, self.share, len(case.resources))
        price, hours = worked_out[key]
        computed = flat_curves(price, case)
        references = completed(
            computed, f"no output is on record in the last {self.days} days", case, context
        )
        ran_h = hours[computed.curve % len(hours)]
        terms = {"hours_run": ran_h, "hours_averaged": self.share * ran_h}
        return references, ReferenceLevels(references, "lmp_based", computed, terms)


def _midnight(horizon: Horizon) -> int:
    """The start of the local day in which it begins."""
    first, local = horizon.starts[:1], horizon.clock.local
    wall = local(first) // _DAY * _DAY
    guess = first - (local(first) - wall)  # an hour out if the clocks have changed since
    return int((guess - (local(guess) - wall))[0])


def _runs(case: Case, records: list[EventRecord], begin: int, end: int, known: int) -> Runs:
    """Those from `begin` to `end`. The tables count only up to `known`, and where no event has cleared."""
    cleared = [record for record in records if Clearing in record.facts]
    tabled = tabled_runs(case)
    counts = tabled.start + tabled.seconds <= known
    if cleared:
        counts &= tabled.start < cleared[0].event.horizon.starts[0]
    parts = [Runs(*(field[counts] for field in attrs.astuple(tabled, recurse=False)))]
    parts += _cleared_runs(cleared, begin)
    resource, start, seconds, price = (
        np.concatenate(field)
        for field in zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
    )
    inside = (start >= begin) & (start < end)
    return Runs(resource[inside], start[inside], seconds[inside], price[inside])


def _cleared_runs(records: list[EventRecord], begin: int) -> Iterator[Runs]:
    for record in records:
        horizon, clearing = record.event.horizon, record[Clearing]
        if horizon.starts[-1] >= begin:
            interval, resource = np.nonzero(clearing.dispatch_mw[: record.event.binding] > RAN_MW)
            price = clearing.lmp[interval, record.case.resources.bus[resource]]
            yield Runs(resource, horizon.starts[interval], np.full(len(price), horizon.seconds), price)


def _lowest_mean(runs: Runs, share: float, resources: int) -> tuple[FloatArray, FloatArray]:
    """(resource,): the mean price over the cheapest `share` of its time, NaN without any; and its hours run."""
    order = np.lexsort((runs.price, runs.resource))
    resource, seconds, price = runs.resource[order], runs.seconds[order], runs.price[order]
    total = np.bincount(resource, seconds, resources)
    cheaper = np.cumsum(seconds) - seconds - (np.cumsum(total) - total)[resource]
    weight = np.clip(share * total[resource] - cheaper, 0, seconds)
    mean = np.bincount(resource, weight * price, resources) / np.where(total > 0, share * total, np.nan)
    return mean, total / 3600
