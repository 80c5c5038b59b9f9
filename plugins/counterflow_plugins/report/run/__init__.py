"""The report of a run: the same sections for each of its markets."""

from counterflow import StoredResult
from counterflow_plugins.report.page import Page, Section
from counterflow_plugins.report.rules import rules_of
from counterflow_plugins.report.run import conduct, constraints, offers, pivotal, price_map, prices, reserves
from counterflow_plugins.report.run.finding import finding, key_figures
from counterflow_plugins.report.run.market import Market
from counterflow_plugins.report.run.payments import bills, settlement, violations

_SECTIONS = {
    "What load pays": bills,
    "Prices": prices.blocks,
    "Constraints": constraints.blocks,
    "Pivotal supplier tests": pivotal.blocks,
    "Conduct and impact": conduct.blocks,
    "Offers": offers.blocks,
    "Reserves": reserves.blocks,
    "Price map": price_map.blocks,
    "Shortfalls": violations,
}


def run_page(result: StoredResult) -> Page:
    ruleset = result.summary["ruleset"]
    named = [Market(result, name) for name in ruleset["stages"]]
    markets = [market for market in named if len(market.intervals)]
    several = len(markets) > 1
    sections = [
        Section(title, blocks(market), market.name if several else "")
        for market in markets
        for title, blocks in _SECTIONS.items()
    ]
    findings = [
        f"{market.name}: {paragraph}" if several else paragraph
        for market in markets
        for paragraph in finding(market)
    ]
    by_caveat: dict[str, dict[str, None]] = {}
    for market in markets:
        for caveat in (caveat for paid in market.paid.values() for caveat in paid.caveats):
            by_caveat.setdefault(caveat, {})[market.name] = None
    findings += [
        f"{', '.join(names)}: {caveat}" if several else caveat for caveat, names in by_caveat.items()
    ]
    if several:
        findings.append("Each market's figure is all of load at that market's prices, so they do not add up.")
    return Page(
        "Market power mitigation report",
        ruleset["description"] or ruleset["name"],
        findings,
        list(key_figures(markets[0], several)),
        [*sections, Section("Settlement", settlement(result))],
        [rules_of(ruleset["name"], ruleset)],
        result.summary,
    )
