"""Plays every ruleset in every chosen interval."""

from collections.abc import Mapping
from functools import partial

import attrs
import numpy as np

from counterflow import (
    Case,
    Experiment,
    Findings,
    Horizon,
    InputError,
    Registry,
    Ruleset,
    counted,
    load_ruleset,
    some,
    suggest,
)
from counterflow_plugins.stress.game import Game
from counterflow_plugins.stress.hour import Hour
from counterflow_plugins.stress.report import Report
from counterflow_plugins.stress.responses import Responses
from counterflow_plugins.stress.settings import Settings

_FEW_INTERVALS = 4
_FEW_UNITS = 10
_HELD = (
    "the commitment is held as in a competitive market: units that run must run, with their start-up costs left"
    " out of profit, others may start at their average cost, and no uplift is paid. Gains are lower bounds for that"
    " market only, and may overstate the real one's. stress.commitment=market commits anew for each strategy"
)


@attrs.frozen
class Stress(Settings):
    """Let each owner search for its most profitable offers, with a ruleset in force."""

    def run(self, experiment: Experiment) -> Findings:
        case, registry = experiment.case, experiment.registry
        if not (rulesets := experiment.rulesets()):
            raise InputError("no ruleset is named", fix="give --ruleset")
        first = next(iter(rulesets.values()))
        unmitigated = attrs.evolve(load_ruleset("none", registry=registry), clearing=first.clearing)
        owners, intervals = self._owners(case), self._intervals(case, first)
        report, warnings, tried = Report(self.material), [], 0
        for interval in intervals:
            hour = self._hour(case, interval, unmitigated, registry)
            # Several rulesets are judged against what owners could gain with no mitigation at all.
            played = self._play(
                hour, rulesets if len(rulesets) == 1 else {"none": unmitigated, **rulesets}, owners
            )
            for name in rulesets:
                if self.rounds:
                    played[name].iterate()
                played[name].search_groups()
                report.add(name, played[name], played["none"] if len(rulesets) > 1 else None)
                said = played[name].game.competitive.warnings
                warnings += [
                    f"under {name}, " * (len(rulesets) > 1) + w for w in said if w not in hour.case.warnings
                ]
            warnings += hour.warnings
            tried += sum(found.game.tried for found in played.values())
            if unsolved := sum(found.game.unsolved for found in played.values()):
                warnings.append(
                    f"the solver failed on {unsolved:,} strategies in interval {hour.label}: left out"
                )
        labels = some(interval.label(0) for interval in intervals)
        opening = (
            f"Searched {len(intervals)} of {counted(len(case.horizon), 'interval')}, each alone: {labels}."
        )
        return report.findings([opening] * (len(case.horizon) > 1), warnings, tried)

    def _play(self, hour: Hour, rulesets: Mapping[str, Ruleset], owners: list[int]) -> dict[str, Responses]:
        played = {
            name: Responses(
                Game(hour, ruleset), owners, self, partial(self.say, f"{name}, interval {hour.label}")
            )
            for name, ruleset in rulesets.items()
        }
        for found in played.values():
            found.search_alone()
        for found in played.values():
            found.borrow([other for other in played.values() if other is not found])
        return played

    def say(self, game: str, doing: str) -> None:
        """Override this to show progress."""

    def _hour(self, case: Case, interval: Horizon, unmitigated: Ruleset, registry: Registry) -> Hour:
        hour, units = Hour.of(case, interval, registry), case.resources.switchable.sum()
        small = len(case.horizon) == 1 and units <= _FEW_UNITS
        if units and (self.commitment == "held" or (self.commitment == "auto" and not small)):
            return attrs.evolve(hour.committed(unmitigated), warnings=(*hour.warnings, _HELD))
        return hour if interval.starts[0] == case.horizon.starts[0] else hour.without_past()

    def _owners(self, case: Case) -> list[int]:
        resources = case.resources
        sellers = np.unique(resources.supplier[~resources.virtual & ~resources.buys]).tolist()
        numbers = {resources.suppliers[number]: number for number in sellers}
        if not numbers:
            raise InputError("the case has no physical supply", file="resources", fix="add a generator")
        for name in sorted(set(self.owners) - numbers.keys()):
            problem = f"stress.owners names {name!r}, which is not the topmost parent of any physical supply"
            raise InputError(problem, fix=suggest(name, numbers))
        return [number for name, number in numbers.items() if not self.owners or name in self.owners]

    def _intervals(self, case: Case, ruleset: Ruleset) -> list[Horizon]:
        market = ruleset.markets[0]
        horizon = attrs.evolve(case.horizon, market=market.name, group=market.schedule.reads)
        chosen = set()
        for name in self.intervals or ["all" if len(horizon) <= _FEW_INTERVALS else "peak"]:
            if name == "all":
                chosen |= set(range(len(horizon)))
            elif name == "peak":
                view = case.during(horizon)
                load_mw = view.demand_mw.sum(axis=1) - view.min_mw[:, case.resources.buys].sum(axis=1)
                chosen.add(int(load_mw.argmax()))
            elif (start := horizon.start_of(name)) is not None:
                chosen.add(int(np.searchsorted(horizon.starts, start)))
            else:
                raise InputError(
                    f"stress.intervals names {name!r}, but no interval starts then",
                    fix=f"write peak, all, or intervals from {horizon.label(0)} to {horizon.label(len(horizon) - 1)}",
                )
        return [horizon[t : t + 1] for t in sorted(chosen)]
