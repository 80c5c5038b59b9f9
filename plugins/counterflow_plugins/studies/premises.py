"""What a study needs of its ruleset and case, and what it says when they fall short."""

from collections import Counter
from collections.abc import Iterator

from counterflow import Case, InputError, Result, Ruleset, counted


def require(ruleset: Ruleset, market: str | None, *facts: type) -> None:
    """Refuse, before anything is solved, a ruleset whose market does not decide what a study reads."""
    name, fix = market or ruleset.markets[0].name, "leave out --ruleset, or give one that extends the default"
    if not (rules := next((rules for rules in ruleset.markets if rules.name == name), None)):
        raise InputError(f"this study needs the market {name}, which {ruleset.name} lacks", fix=fix)
    for fact in facts:
        if not any(fact in stage.wiring.gives for stage in rules.stages):
            problem = f"this study needs {fact.__name__}, which no stage of {name} in {ruleset.name} gives"
            raise InputError(problem, fix=fix)


def triviality(case: Case, ruleset: Ruleset) -> Iterator[str]:
    """A sentence for the headline of a real-time study, if real time only repeats the day-ahead data."""
    later = {
        name for rules in ruleset.markets if rules.follows for name in (rules.name, rules.schedule.reads)
    }
    given = {name for table in case.tables.values() if table.schema.timed for name in table.markets if name}
    if later.isdisjoint(given):
        yield (
            "This finding is trivial: the case has no real-time forecasts, so every real-time market sees the"
            " same conditions."
        )


def omissions(result: Result, only: str | None = None) -> Iterator[str]:
    """A sentence for the headline of a real-time study, if it leaves out failed events, of any market or `only` one."""
    for market, runs in Counter(record.event.market for record in result.events if record.failure).items():
        if only in (None, market):
            yield f"{counted(runs, 'run')} of {market.upper()} failed. That time is left out of every figure."
