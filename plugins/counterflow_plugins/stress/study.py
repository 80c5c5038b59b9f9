"""Plays every ruleset in every chosen interval."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import ClassVar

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
    Workers,
    counted,
    load_ruleset,
    some,
    suggest,
)
from counterflow_plugins.stress.hour import Hour
from counterflow_plugins.stress.report import Report
from counterflow_plugins.stress.responses import Best
from counterflow_plugins.stress.settings import Settings
from counterflow_plugins.stress.tasks import Done, Task, borrow, run_all, search_alone, search_together

_FEW_INTERVALS = 4
_FEW_UNITS = 10
_HANDS = 16  # tasks for each game's owners. It is fixed, so that the number of workers changes nothing.
_HELD = (
    "the commitment is held as in a competitive market: units that run must run, with their start-up costs left"
    " out of profit, others may start at their average cost, and no uplift is paid. Gains are lower bounds for that"
    " market only, and may overstate the real one's. stress.commitment=market commits anew for each strategy"
)


@attrs.frozen
class Stress(Settings):
    """Search for each owner's most profitable offers, with a ruleset in force."""

    several_rulesets: ClassVar[bool] = True

    def run(self, experiment: Experiment, workers: Workers) -> Findings:
        def share(work: Callable[[Task], Done], doing: str, tasks: list[Task]) -> list[Done]:
            return run_all(work, tasks, workers, lambda done: experiment.show(f"{doing}: {done}"))

        case, registry = experiment.case, experiment.registry
        if not (rulesets := experiment.rulesets()):
            raise InputError("no ruleset is named", fix="give --ruleset")
        first = next(iter(rulesets.values()))
        plain = load_ruleset("none", registry=registry)

        def unmitigated(interval: Horizon) -> Ruleset:
            return attrs.evolve(plain, clearing=first.on(interval.first_date).clearing)

        owners, intervals = self._owners(case), self._intervals(case, first)
        hours = [self._hour(case, interval, unmitigated(interval), registry) for interval in intervals]
        # Several rulesets are judged against what owners could gain with no mitigation at all.
        played = rulesets if len(rulesets) == 1 else {"none": plain, **rulesets}
        settings = Settings(**{field.name: getattr(self, field.name) for field in attrs.fields(Settings)})
        games = [
            Task(name, hour, unmitigated(hour.case.horizon) if rules is plain else rules, settings, owners)
            for hour in hours
            for name, rules in played.items()
        ]
        log: list[tuple[Task, Done]] = []
        games = self._each_owner(partial(share, search_alone, "owners alone"), games, log)
        if len(played) > 1:
            games = self._each_owner(partial(share, borrow, "other rulesets' strategies"), games, log)
        last = [
            game
            for hour in hours
            for name in rulesets
            for game in games
            if (game.hour, game.name) == (hour, name)
        ]
        log += zip(last, share(search_together, "rounds and groups", last), strict=True)
        report, warnings = Report(self.material), []
        for hour in hours:
            own = [(task, done) for task, done in log if task.hour is hour]
            for task, done in own:
                if done.report:
                    report.extend(done.report)
                    under = f"under {task.name}, " * (len(rulesets) > 1)
                    warnings += [under + said for said in done.warnings if said not in hour.case.warnings]
            warnings += hour.warnings
            if unsolved := sum(done.unsolved for _, done in own):
                warnings.append(
                    f"the solver failed on {unsolved:,} strategies in interval {hour.label}: left out"
                )
        tried = sum(done.tried for _, done in log)
        labels = some(interval.label(0) for interval in intervals)
        opening = (
            f"Searched {len(intervals)} of {counted(len(case.horizon), 'interval')}, each alone: {labels}."
        )
        limits = list(self._limits(case, hours))
        return report.findings([opening] if len(case.horizon) > 1 else [], limits, warnings, tried)

    def _limits(self, case: Case, hours: list[Hour]) -> Iterator[str]:
        """What the search leaves out of this case, for the headline."""
        resources, table = case.resources, case.tables["resources"]
        if self.owners:
            yield f"Only {some(self.owners)} searched."
        if table.frame["owner"].is_null().all() and len(resources.suppliers) == len(resources) > 1:
            yield "The case names no owners, so each unit searched alone. An owner of several may gain more."
        fixed = {
            "start-up and no-load offers": resources.switchable.any() or table["startup_cost"].any(),
            "reserve offers": len(case.tables["reserve_offers"]),
        }
        if kinds := [kind for kind, given in fixed.items() if given]:
            yield f"Only energy offers were searched. What owners could gain by their {' or '.join(kinds)} is left out."
        if any(_HELD in hour.warnings for hour in hours):
            yield "The commitment was held as in a competitive market, and no uplift was paid."
        if len(case.horizon) > 1 and any(len(case.tables.get(t, ())) for t in ("storage", "energy_limits")):
            yield "In every interval searched, each store starts at its initial level and each daily limit is unused."

    def _each_owner(
        self, work: Callable[[list[Task]], list[Done]], games: list[Task], log: list[tuple[Task, Done]]
    ) -> list[Task]:
        """The games, with what `work` found for each owner in each. Owners are dealt into a few fixed hands."""
        hands = [
            (game, attrs.evolve(game, owners=owners, own={o: game.own[o] for o in owners if game.own}))
            for game in games
            for owners in (game.owners[first::_HANDS] for first in range(min(_HANDS, len(game.owners))))
        ]
        found: dict[Task, dict[int, Best]] = {game: {} for game in games}
        done = work([hand for _, hand in hands])
        for (game, _), each in zip(hands, done, strict=True):
            found[game] |= each.bests
            log.append((game, each))
        return [
            attrs.evolve(
                game,
                own=dict(sorted(found[game].items())),
                others={g.name: found[g] for g in games if g.hour is game.hour and g is not game},
            )
            for game in games
        ]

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
