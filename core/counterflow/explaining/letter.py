"""Verdicts as a text that could be sent to the supplier: the finding, the chain of decisions, the rules."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from counterflow.errors import counted, one_line, some
from counterflow.explaining import layout
from counterflow.explaining.offers import offer_tables
from counterflow.explaining.question import StoredMarket
from counterflow.explaining.reason import Reason
from counterflow.explaining.verdict import Verdict

_MOST_OUTCOMES = 8  # that get an example, in each market

Verdicts = Mapping[StoredMarket, Mapping[int, Verdict]]  # by position in the market's timeline


def finding(verdicts: Verdicts) -> str:
    """A paragraph for each market."""
    paragraphs = []
    for market, found in verdicts.items():
        first, *others = found.values()
        if not others:
            paragraphs.append(_sentence(first, len(verdicts) > 1 or bool(market.follows)))
            continue
        outcomes = [verdict.outcome for verdict in sorted(found.values(), key=lambda v: not v.adverse)]
        (outcome, count), *rest = Counter(outcomes).items()
        share = f"{count:,} of" if rest else "any of" if outcome.startswith("not") else "all"
        where = f" of {market.name}" * (len(verdicts) > 1 or bool(market.follows))
        besides = "".join(f", {name} in {count:,}" for name, count in rest)
        paragraphs.append(
            f"{_name(first)} was {outcome} in {share} {len(found):,} intervals{where}{besides}."
        )
    return "\n".join(map(one_line, paragraphs))


def letter(verdicts: Verdicts, setting: Sequence[str]) -> Iterator[str]:
    """`setting` says what is explained, and under which ruleset."""
    for paragraph in (*finding(verdicts).split("\n"), "", *setting):
        yield from layout.wrapped(paragraph) or [""]
    every = [verdict for found in verdicts.values() for verdict in found.values()]
    several, summed_up = len(verdicts) > 1, len(every) > len(verdicts)
    if summed_up:
        for market, found in verdicts.items():
            yield from _outcomes(market, found, several)
        sides = ([verdict for verdict in every if verdict.adverse == side] for side in (True, False))
        every = [max(side, key=lambda verdict: verdict.weight) for side in sides if side]
    for verdict in every:
        yield from _chain(verdict, several)
    stages = {stage.name: stage for verdict in every for stage, reasons in verdict.chain if reasons}
    yield from layout.titled("The rules applied, and their sources")
    for stage in stages.values():
        yield from layout.rules(stage)
    if any(setting.get("unconfirmed") for stage in stages.values() for setting in stage.settings.values()):
        yield from ("", "[unconfirmed]: no source confirms this as the operator's own rule.")
    if summed_up:
        yield from ("", f"For another interval's decisions, add --interval{' and --market' * several}.")


def _outcomes(market: StoredMarket, found: Mapping[int, Verdict], several: bool) -> Iterator[str]:
    groups: dict[tuple[str, str], list[int]] = {}
    for position, verdict in sorted(found.items(), key=lambda pair: not pair[1].adverse):
        groups.setdefault((verdict.outcome, verdict.why), []).append(position)
    yield from layout.titled(f"Outcomes in {market.name}" if several else "Outcomes")
    for number, ((outcome, why), positions) in enumerate(groups.items()):
        yield from layout.wrapped(f"{outcome.capitalize()}{': ' * bool(why)}{why}", hanging="  ")
        spans = some(market.timeline.spans(positions), 8)
        yield from layout.told(Reason(f"{counted(len(positions), 'interval')}: {spans}."))
        if number < _MOST_OUTCOMES and not several:
            example = max((found[position] for position in positions), key=lambda verdict: verdict.weight)
            yield from layout.told(Reason(f"Take {_when(example, False)}. {example.details}"))


def _chain(verdict: Verdict, several: bool) -> Iterator[str]:
    yield from layout.titled(f"The decisions in {_when(verdict, several)}: {verdict.outcome}")
    for reason in offer_tables(verdict.question) if verdict.question.resource else ():
        yield from (*layout.told(reason, ""), "")
    spoken = [(stage, reasons) for stage, reasons in verdict.chain if reasons]
    for number, (stage, reasons) in enumerate(spoken, 1):
        yield from layout.heading(number, stage)
        for reason in reasons:
            yield from layout.told(reason)


def _sentence(verdict: Verdict, with_market: bool) -> str:
    return f"{_name(verdict)} was {verdict.outcome} in {_when(verdict, with_market)}. {verdict.details}"


def _name(verdict: Verdict) -> str | None:
    return verdict.question.resource or verdict.question.constraint


def _when(verdict: Verdict, with_market: bool) -> str:
    return f"interval {verdict.question.interval}" + f" of {verdict.question.market}" * with_market
