"""Gathers the games into findings."""

import re
from collections import defaultdict
from collections.abc import Mapping

import polars as pl

from counterflow import Case, Findings, counted, some
from counterflow_plugins.stress.responses import Best, Responses
from counterflow_plugins.stress.search import CENT
from counterflow_plugins.stress.tables import (
    EXTRA_PARTS,
    Row,
    group_rows,
    iterated_rows,
    offer_rows,
    owner_rows,
)

_SUMS = (
    "competitive_profit",
    "best_profit",
    "extra_profit",
    "extra_load_cost",
    "withheld_mw",
    "over_mitigated_mw",
)


class Report:
    def __init__(self, material: float) -> None:
        self._material = material
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._cases: dict[str, Case] = {}

    def add(self, ruleset: str, found: Responses, unmitigated: Mapping[int, Best] | None) -> None:
        place = {"ruleset": ruleset, "interval": found.game.hour.label}
        folder = f"cases/{_safe(ruleset)}/{_safe(place['interval'])}"
        self._keep(f"{folder}/competitive", found.game.competitive.case)
        for table, rows in {"responses": owner_rows(found, unmitigated), "groups": group_rows(found)}.items():
            for row, best in rows:
                name = f"owner-{row['owner']}" if "owner" in row else f"group-{row['owners']}"
                kept = (
                    self._keep(f"{folder}/{_safe(name)}", best.case)
                    if row["extra_profit"] >= CENT / 2
                    else None
                )
                self._rows[table].append(place | row | {"case": kept or f"{folder}/competitive"})
        self._rows["offers"] += [place | row for row in offer_rows(found)]
        if found.iterated:
            kept = self._keep(f"{folder}/iterated", found.iterated.case)
            self._rows["iterated"] += [place | row | {"case": kept} for row in iterated_rows(found)]

    def extend(self, other: "Report") -> None:
        folders = {folder: self._keep(folder, case) for folder, case in other._cases.items()}
        for table, rows in other._rows.items():
            self._rows[table] += [
                row | {"case": folders[row["case"]]} if "case" in row else row for row in rows
            ]

    def findings(self, opening: list[str], limits: list[str], warnings: list[str], tried: int) -> Findings:
        """`opening` and `limits` are the sentences before and after the verdicts."""
        tables = {
            name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in self._rows.items() if rows
        }
        responses = tables["responses"]
        sums = pl.col(*_SUMS, *EXTRA_PARTS.values()).sum()
        stress = responses.group_by("owner", "ruleset", maintain_order=True).agg(sums)
        tables = {"stress": stress.select("owner", *_SUMS, "ruleset"), **tables}
        if "fails_test" in responses.columns:
            side_by_side = stress.pivot("ruleset", index="owner", values="extra_profit")
            tables = {"side_by_side": side_by_side, **tables, "prediction": self._prediction(responses)}
        headline, intervals = list(opening), responses["interval"].n_unique()
        for (ruleset,), own in stress.partition_by("ruleset", as_dict=True).items():
            groups = tables["groups"].filter(ruleset=ruleset) if "groups" in tables else None
            sentences = (
                f"Under {ruleset}, {_alone(own, self._material)}",
                _together(groups, self._material),
                _over_mitigation(own, intervals),
            )
            headline.append(" ".join(filter(None, sentences)))
        headline += limits
        if "side_by_side" in tables:
            headline.append("The table gives each owner's extra profit in $.")
        headline.append(
            f"These are lower bounds for the market as modelled: the search tried {tried:,} strategies,"
            " and a better one may exist."
        )
        rounded = {
            name: table.with_columns(pl.col(pl.Float64).round(6) + 0.0) for name, table in tables.items()
        }
        return Findings(headline, rounded, warnings=warnings, cases=self._cases, record={"strategies": tried})

    def _prediction(self, responses: pl.DataFrame) -> pl.DataFrame:
        """How well failing each ruleset's test picks out the owners who would gain with no mitigation."""
        power, fails = pl.col("unmitigated_extra_profit") >= self._material, pl.col("fails_test")
        possible = pl.col("unmitigated_extra_profit").sum()
        return responses.group_by("ruleset", maintain_order=True).agg(
            caught=(power & fails).sum(),
            missed=(power & ~fails).sum(),
            false_alarms=(~power & fails).sum(),
            rightly_passed=(~power & ~fails).sum(),
            accuracy=(power == fails).mean(),
            mitigated=(power & pl.col("mitigated")).sum(),
            surviving_share=pl.when(possible >= CENT).then(pl.col("extra_profit").sum() / possible),
        )

    def _keep(self, folder: str, case: Case) -> str:
        while folder.casefold() in map(str.casefold, self._cases):  # two names can come to one folder
            folder += "_"
        self._cases[folder] = case
        return folder


def _alone(stress: pl.DataFrame, material: float) -> str:
    gainers = stress.filter(pl.col("extra_profit") >= material)
    if gainers.is_empty():
        return f"no owner was found to gain ${material:,.2f} alone."
    most = _largest(gainers)
    names, gain = some(most["owner"]), f"${most['extra_profit'][0]:,.2f}"
    who = f"{names} gains most, {gain}" if len(most) == 1 else f"{names} tie for the most, {gain} each"
    return (
        f"{len(gainers)} of {counted(len(stress), 'owner')} can gain alone. {who}, and {_cost_to_load(most)}."
    )


def _together(groups: pl.DataFrame | None, material: float) -> str:
    """Of the groups that gain more together than any of their members can alone."""
    if groups is None:
        return ""
    gainers = groups.filter(pl.col("extra_profit") >= pl.col("most_alone") + material)
    if gainers.is_empty():
        return ""
    most = _largest(gainers)
    names = some(most["owners"].unique(maintain_order=True).str.replace_all(";", "+"), 3)
    who = f"{names} gains most" if most["owners"].n_unique() == 1 else f"{names} tie for the most"
    return f"Of the groups tried, {who}, ${most['extra_profit'][0]:,.2f} in one interval, and {_cost_to_load(most)}."


def _over_mitigation(stress: pl.DataFrame, intervals: int) -> str:
    if not len(over := stress.filter(pl.col("over_mitigated_mw") > 0)):
        return ""
    mw, when = over["over_mitigated_mw"].to_numpy().sum() / intervals, ", on average" if intervals > 1 else ""
    return f"The ruleset pushes {mw:,.1f} MW of {some(over['owner'])} below true cost{when}."


def _largest(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("extra_profit") > pl.col("extra_profit").max() - CENT / 2)


def _cost_to_load(tied: pl.DataFrame) -> str:
    costs = tied["extra_load_cost"].to_numpy()
    if costs.max() - costs.min() >= CENT / 2:
        return f"load then pays from {_more(costs.min())} to {_more(costs.max())}"
    parts = {part: tied[column][0] for part, column in EXTRA_PARTS.items()}
    if max(abs(parts["reserves"]), abs(parts["uplift"])) < CENT / 2:
        return f"load then pays {_more(costs[0])}"
    listed = ", ".join(f"{_more(dollars)} for {part}" for part, dollars in parts.items())
    return f"load then pays {_more(costs[0])} ({listed})"


def _more(dollars: float) -> str:
    return f"${abs(dollars):,.2f} {'less' if dollars <= -CENT / 2 else 'more'}"


def _safe(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name)[:80]
