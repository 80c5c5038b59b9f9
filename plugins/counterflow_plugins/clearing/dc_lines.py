"""DC lines: lossless transfers between two buses, at whatever flow the market chooses."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import Case, ClearingSettings, Fact, Field, FloatArray, Model, Part, Sheet, Table, some
from counterflow_plugins.clearing.limits import derated

# Of equally cheap flows the smallest is taken, but only after tied offers have shared pro rata.
_TIE_SHARE = 1e5  # times the largest rating


@attrs.frozen(eq=False)
class DcFlows(Fact):
    mw: FloatArray  # (interval, DC line)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        interval, line = np.indices(self.mw.shape).reshape(2, -1)
        yield Sheet("flows", {"line": case.tables["dc_lines"]["line"][line], "mw": self.mw.ravel()}, interval)


@attrs.frozen
class DcLines(Part):
    """Each of the case's `dc_lines` carries any flow within its range, without loss.

    Its range is a constraint. Between two AC islands it is tested as a radial line is. Within one, its price
    difference is that of the AC constraints, which are tested in its place.
    """

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return len(case.tables["dc_lines"]) > 0

    def notices(self, case: Case, settings: ClearingSettings) -> Iterator[str]:
        names = some(case.tables["dc_lines"]["line"])
        if settings.losses and case.lines.resistance.any():
            yield (
                f"clearing.losses leaves out the losses of the DC line {names}, so the"
                " market favours it over AC lines"
            )
        if settings.contingencies == "all" and len(case.lines):
            yield (
                f"clearing.contingencies=all leaves out the loss of the DC line {names},"
                " so the dispatch is not secure against that"
            )

    def build(self, model: Model) -> None:
        case, table, buses = model.case, model.case.tables["dc_lines"], len(model.case.buses)
        start, end = table.index("from_bus"), table.index("to_bus")
        lower = np.where(np.isnan(table["min_mw"]), -table["max_mw"], table["min_mw"])
        lower, upper = derated(lower, table["max_mw"], model.request.derate)
        in_service = (lower != 0) | (upper != 0)
        # Rows hold the range, so that it has a shadow price. The columns' own bounds are never reached.
        spare_mw = 1.0
        if model.request.relaxed:
            spare_mw += abs(case.max_mw[model.window]).sum() + abs(case.demand_mw[model.window]).sum()
        mw = model.program.add_columns(
            (model.intervals, len(table)),
            lower - spare_mw,
            upper + spare_mw,
            share=_TIE_SHARE * np.maximum(abs(lower), abs(upper)).max(),
            where=in_service,
        )
        within_island = np.array(
            [net.island[start] == net.island[end] for net in case.networks[model.window]]
        )
        competitive = np.where(np.isnan(table["competitive"]) & within_island, 1.0, table["competitive"])
        for k in np.flatnonzero(in_service):
            model.add_tie(table["line"][k], mw[:, k], start[k], end[k], lower[k], upper[k], competitive[:, k])
        if model.diagnosing:  # cheaper than the shortage or surplus that it causes, so that it is named
            forced = np.clip(0, lower, upper)
            mw -= np.sign(forced) * model.slack("least flow", table["line"], 0.5, abs(forced))
        model.transfers.append(mw.sum_by(end, buses) - mw.sum_by(start, buses))
        model.reports.append(lambda solution: [DcFlows(solution.value(mw))])


def _check(case: Case) -> None:
    table = case.tables["dc_lines"]
    if len(table) and case.buses.single_node:
        raise table.error(None, None, "a case with no network is one node", "add the table buses")
    taken = np.isin(table["line"], case.lines.names)
    table.refuse(taken, "line", "an AC line has the same name", "rename one")
    looped = table.index("from_bus") == table.index("to_bus")
    table.refuse(looped, "to_bus", "both ends are at bus {cell}", "correct one end")
    table.refuse(
        table["min_mw"] > table["max_mw"], "min_mw", "the minimum {cell} is above max_mw", "lower it"
    )
    backward = np.isnan(table["min_mw"]) & (table["max_mw"] < 0)
    table.refuse(backward, "max_mw", "the maximum {cell} is negative", "give min_mw too")


DC_LINES = Table(
    "dc_lines",
    "Lossless lines whose flow the market chooses. Flow is positive from `from_bus` to `to_bus`.",
    (
        Field("line", "name", "The DC line", required=True),
        Field("from_bus", "name", "Where it starts", required=True, refers="buses"),
        Field("to_bus", "name", "Where it ends", required=True, refers="buses"),
        Field("min_mw", "number", "Least flow; by default `max_mw` in reverse", "MW"),
        Field("max_mw", "number", "Most flow", "MW", required=True),
        Field("competitive", "flag", "A fixed designation, taken without a test"),
    ),
    key=("line",),
    checks=(_check,),
)
