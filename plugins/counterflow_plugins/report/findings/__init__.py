"""The report of a stress test, a replay, `monitor` or a study."""

from counterflow import StoredResult
from counterflow_plugins.report.bills import ENERGY_ALONE
from counterflow_plugins.report.findings import monitor, replay, stress, study
from counterflow_plugins.report.page import Page
from counterflow_plugins.report.rules import rules_of
from counterflow_plugins.report.wording import heading

_KINDS = {
    "stress": ("Stress test", "What owners could gain by changing their offers", stress),
    "regress": ("Replay", "Results against those expected and observed", replay),
    "monitor": ("Market monitoring report", "Concentration, pivotal suppliers and markups", monitor),
}


def findings_page(result: StoredResult) -> Page:
    summary = result.summary
    name = summary.get("study", "findings")
    kind, title, module = _KINDS.get(name, ("Study", heading(name.replace("-", "_")), study))
    rules = [rules_of(variant, ruleset) for variant, ruleset in summary.get("rulesets", {}).items()]
    if settings := summary.get("settings"):
        own = {key: {"value": value} for key, value in settings.items()}
        rules.append(rules_of(name, {"description": "Its own settings", "settings": {name: own}}))
    figures = [] if module is study else list(module.key_figures(result))
    finding = [*summary["headline"], *([ENERGY_ALONE] if _is_energy_alone(name, result) else [])]
    return Page(kind, title, finding, figures, list(module.sections(result)), rules, summary)


def _is_energy_alone(name: str, result: StoredResult) -> bool:
    """Whether an earlier release wrote it, whose headline took energy for all that load pays."""
    if name == "monitor":
        return "benchmark" in result.tables and "overcharge" not in result.tables
    columns = {column for table in result.summary["tables"].values() for column in table}
    return name in ("floors", "old-and-new", "reference-inflation") and "load_cost" not in columns
