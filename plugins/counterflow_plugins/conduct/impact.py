"""The impact test, and the replacement of the offers that fail it."""

from collections.abc import Iterable, Iterator
from typing import Literal

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Context,
    Dispatch,
    Fact,
    Mitigation,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Sheet,
)
from counterflow_plugins.conduct import reasons
from counterflow_plugins.conduct.findings import Conduct, Finding, ImpactThresholds
from counterflow_plugins.conduct.measures import Measure, measures
from counterflow_plugins.conduct.thresholds import Verdict, breaches

_EXACT_GAP = 1e-6


@attrs.frozen(eq=False)
class ImpactRun(Clearing):
    """The market with every offer that failed conduct replaced, shown as a run under its stage's name.

    It is audited as any `Clearing` is. Being a kind of its own, it does not displace the first run.
    """


@attrs.frozen(eq=False)
class Impact(Fact):
    decisive = True

    kept: tuple[BoolArray, ...]  # by conduct test, each (interval, resource): its replacements stand
    rows: tuple[Sheet, ...]

    def sheets(self, case: Case) -> Iterable[Sheet]:
        return self.rows


@attrs.frozen
class ImpactTest:
    """Clear again with every offer that failed conduct replaced, and see how far prices and payments fall.

    Each conduct test brings its own impact thresholds. If none has a failure to judge, nothing is solved.

    Attributes:
        scope: Whose prices and payments count for a `resource` that failed conduct: its own, or any in the
            `market`, so that an interval's replacements stand or fall together.
        at_threshold: What becomes of an impact that is exactly at its threshold.
    """

    scope: Literal["resource", "market"] = "resource"
    at_threshold: Verdict = "passes"

    def run(
        self, conduct: Conduct, offers: Offers, clearing: Clearing, case: Case, context: Context
    ) -> tuple[Impact, ImpactRun]:
        before = after = clearing
        if any(finding.impact and finding.failed.any() for finding in conduct.findings):
            derate = clearing.request.derate
            if clearing.offers is not offers:  # an earlier cap's effect is not this test's
                before = context.clear(offers, derate=derate)
            failed = [finding.failed for finding in conduct.findings]
            after = context.clear(conduct.replacing(offers, failed, case), derate=derate)
            _warn_of_gap(before, after, context)
        figures, kept, rows = list(measures(before, after, case)), [], []
        for finding in conduct.findings:
            keep = np.full(finding.failed.shape, finding.impact is None)
            if finding.impact:
                for measure in figures:
                    moved, sheet = self._judge(finding, finding.impact, measure, case)
                    keep |= moved
                    rows.append(sheet)
            kept.append(keep)
        return Impact(tuple(kept), tuple(rows)), ImpactRun(after.request, after.details, after.marginal)

    def explain(self, question: Question) -> Iterator[Reason]:
        return reasons.impact(question, anywhere=self.scope == "market")

    def _judge(
        self, finding: Finding, thresholds: ImpactThresholds, measure: Measure, case: Case
    ) -> tuple[BoolArray, Sheet]:
        """(interval, resource): where this measure moved enough; and the rows that show it."""
        threshold, area = measure.threshold(thresholds)
        judged = finding.failed.copy()
        if starts := finding.replacements.get("startup_cost"):  # a start has its effect in later intervals
            started = np.zeros(judged.shape, dtype=bool)
            started.ravel()[starts.curve] = True
            judged |= np.logical_or.accumulate(started) & finding.subject
        interval, resource = np.nonzero(judged)
        place = measure.worst(threshold, self.scope == "market")[judged] if len(interval) else interval
        offered, replaced = measure.as_offered[interval, place], measure.replaced[interval, place]
        tolerated = threshold.over(replaced, area[judged])
        failed = breaches(offered - replaced, tolerated, self.at_threshold)
        columns = {
            "resource": case.resources.names[resource],
            "ground": finding.ground[judged],
            "measure": np.full(len(place), measure.name, dtype=object),
            "place": measure.places[place],
            "as_offered": offered,
            "replaced": replaced,
            "impact": offered - replaced,
            "threshold": tolerated,
            "failed": failed,
        }
        counts = ~np.isnan(offered + tolerated)
        moved = np.zeros(judged.shape, dtype=bool)
        moved[judged] = failed
        shown = {name: values[counts] for name, values in columns.items()}
        return moved, Sheet("impact", shown, interval[counts])


def _warn_of_gap(before: Clearing, after: Clearing, context: Context) -> None:
    gap = max(before[Dispatch].gap.max(), after[Dispatch].gap.max())
    if gap > _EXACT_GAP and (before.online != after.online)[: context.event.binding].any():
        context.warn(
            f"the impact test compares two commitments that are optimal only to within {gap:.3%}, and that alone can"
            " move prices enough to decide it: lower clearing.mip_gap to be sure",
            "impact within the gap",
        )


@attrs.frozen
class ReplaceFailing:
    """Replace the offers that failed both conduct and impact, or conduct where that is enough."""

    def run(
        self,
        conduct: Conduct,
        impact: Impact,
        impact_run: ImpactRun,
        offers: Offers,
        references: ReferenceOffers,
        case: Case,
    ) -> tuple[Offers, Mitigation]:
        findings = conduct.findings
        all_kept = all(keep[each.failed].all() for each, keep in zip(findings, impact.kept, strict=True))
        if all_kept and any(each.impact and each.failed.any() for each in findings):
            mitigated = impact_run.offers  # the very same offers, so that the market need not clear again
        else:
            mitigated = conduct.replacing(offers, impact.kept, case)
        subject = np.logical_or.reduce([each.subject for each in findings])
        subject |= mitigated.startup_cost != offers.startup_cost
        return mitigated, Mitigation.between(offers, mitigated, references, subject)

    def explain(self, question: Question) -> Iterator[Reason]:
        return reasons.replacement(question)
