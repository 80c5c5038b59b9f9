"""The market of a ruleset that is measured: its name, the stages added to it, and its events."""

from collections.abc import Iterator

from counterflow import EventRecord, InputError, Result, Ruleset, counted, suggest


def market_of(ruleset: Ruleset, market: str | None) -> str:
    names = [each.name for each in ruleset.markets]
    if market and market not in names:
        raise InputError(f"ruleset {ruleset.name} has no market {market!r}", fix=suggest(market, names))
    return market or names[0]


def added_stage(ruleset: Ruleset, market: str, method: str, **settings: object) -> dict[str, object]:
    """The settings that add `method` to a ruleset, after a market's last stage."""
    last = next(each for each in ruleset.markets if each.name == market).stages[-1].name
    return {f"{method}.{key}": value for key, value in {"method": method, "after": last, **settings}.items()}


def events_of(result: Result, market: str) -> list[EventRecord]:
    records = [record for record in result.events if record.event.market == market and not record.failure]
    if not records:
        raise InputError(f"the market {market} never cleared", fix="choose another market")
    return records


def omissions(result: Result, market: str) -> Iterator[str]:
    """Sentences for a headline, on the markets and the failed events that `events_of` leaves out."""
    if len(result.ruleset.markets) > 1:
        yield f"These figures are of the market {market} alone."
    if failed := sum(record.event.market == market for record in result.events if record.failure):
        yield f"The figures leave out {counted(failed, 'run')} of {market} that failed."
