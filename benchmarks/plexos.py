"""Sets an unmitigated RTS-GMLC result beside PLEXOS's published solution, as Markdown tables.

python -m benchmarks.plexos RESULT_DIR RTS_DIR
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np
import polars as pl

import counterflow
from counterflow import BoolArray, Case, FloatArray, Offers

HOURS = 24
SLACK_MW = 0.01


@attrs.frozen(eq=False)
class Schedule:
    """One model's solution, laid out like the case."""

    mw: FloatArray  # (interval, resource)
    online: BoolArray  # (interval, resource): thermal units only
    initially_online: BoolArray  # (resource,)
    lmp: FloatArray  # (interval, bus)
    flow_mw: FloatArray  # (interval, line)
    cost: FloatArray  # (interval,), as the model reports it

    @property
    def switched(self) -> FloatArray:
        """(interval, resource): 1 for a start and -1 for a stop."""
        return np.diff(np.vstack([self.initially_online, self.online]).astype(float), axis=0)


@attrs.frozen(eq=False)
class System:
    """The case, which prices and measures any schedule in the same way."""

    case: Case
    category: np.ndarray  # (resource,), as in gen.csv

    @property
    def thermal(self) -> BoolArray:
        return self.case.tables["resources"]["min_up_h"] > 0

    def running_cost(self, schedule: Schedule) -> FloatArray:
        offers = Offers.of(self.case)
        return (offers.energy.area(schedule.mw) + offers.no_load_cost * schedule.online).sum(axis=1)

    def start_cost_after(self, offline_h: FloatArray) -> FloatArray:
        """(resource,), for the hours that each has been off."""
        cost, tiers = self.case.tables["resources"]["startup_cost"].copy(), self.case.tables["startup_costs"]
        reached = offline_h[tiers.index("resource")] >= tiers["offline_h"]
        np.maximum.at(cost, tiers.index("resource")[reached], tiers["cost"][reached])
        return cost

    def start_cost(self, schedule: Schedule) -> FloatArray:
        offline_h, costs = np.where(schedule.initially_online, 0.0, np.inf), []
        for online, switched in zip(schedule.online, schedule.switched, strict=True):
            costs.append(self.start_cost_after(offline_h) @ (switched > 0))
            offline_h = np.where(online, 0.0, offline_h + 1)
        return np.array(costs)

    def cold_cost(self, events: BoolArray) -> FloatArray:
        return events @ self.start_cost_after(np.full(events.shape[1], np.inf))

    def curtailed_mw(self, schedule: Schedule) -> FloatArray:
        curtailable = np.isin(self.category, ["Wind", "Solar PV"])
        return (self.case.max_mw - schedule.mw)[:, curtailable].sum(axis=1)

    def committed_mw(self, schedule: Schedule) -> FloatArray:
        return (self.case.max_mw * schedule.online).sum(axis=1)

    def headroom_mw(self, schedule: Schedule) -> FloatArray:
        """The most upward reserve that the schedule could hold, whatever the ramp rates and areas."""
        spare_mw = (self.case.max_mw - schedule.mw) * (schedule.online | self._solar_heat(schedule))
        return spare_mw.sum(axis=1) + self.curtailed_mw(schedule)

    def upward_requirement_mw(self) -> FloatArray:
        products, needs = (self.case.tables[f"reserve_{name}"].frame for name in ("products", "requirements"))
        upward = needs.join(products.filter(direction="up"), on="product")
        return upward.group_by("interval").agg(pl.col("mw").sum()).sort("interval")["mw"].to_numpy()

    def at_limit(self, schedule: Schedule) -> BoolArray:
        return np.abs(schedule.flow_mw) > self.case.limit_mw - SLACK_MW

    def load_payment(self, schedule: Schedule) -> FloatArray:
        return (schedule.lmp * self.case.demand_mw).sum(axis=1)

    def _solar_heat(self, schedule: Schedule) -> BoolArray:
        """A CSP plant counts only in a model that has it."""
        return (self.category == "CSP") & schedule.mw.any(axis=0)


def result_table(folder: Path, name: str) -> pl.DataFrame:
    """The rows of the unmitigated run, which is called `final` where a ruleset clears once."""
    if (path := folder / f"{name}.parquet").exists():
        table = pl.read_parquet(path).cast(pl.String)
    else:
        table = pl.read_csv(folder / f"{name}.csv", infer_schema=False)
    return table.filter(run="unmitigated" if "unmitigated" in table["run"] else "final")


def read_system(rts: Path, result: Path) -> System:
    days = result_table(result, "totals")["interval"].str.head(10).unique().sort()
    case = counterflow.read_case(rts, {"start": days[0], "days": len(days)})
    category = dict(
        pl.read_csv(rts / "SourceData/gen.csv", infer_schema=False)["GEN UID", "Category"].iter_rows()
    )
    return System(case, np.array([category[name] for name in case.resources.names]))


def matrix(wide: pl.DataFrame, case: Case, names: Iterable[str]) -> FloatArray:
    """(interval, name), with 0 for a name that the model leaves out."""
    wide = case.horizon.labels.to_frame().join(wide, on="interval", maintain_order="left")
    if wide.height < len(case.horizon):
        raise SystemExit("PLEXOS's solution covers 5 to 18 July 2020 only: run days within those.")
    columns = [wide[name].cast(pl.Float64) if name in wide else np.zeros(wide.height) for name in names]
    return np.column_stack(columns)


def read_ours(folder: Path, system: System) -> Schedule:
    case = system.case

    def read(table: str, key: str, value: str, names: Iterable[str]) -> FloatArray:
        return matrix(result_table(folder, table).pivot(key, index="interval", values=value), case, names)

    mw = read("dispatch", "resource", "mw", case.resources.names)
    return Schedule(
        mw=mw,
        online=(mw > SLACK_MW) & system.thermal,  # every thermal unit has a minimum output
        initially_online=case.tables["resources"]["initial_mw"] > 0,
        lmp=read("prices", "bus", "lmp", case.buses.names),
        flow_mw=read("flows", "line", "mw", case.lines.names),
        cost=matrix(result_table(folder, "totals"), case, ["cost"])[:, 0],
    )


def read_plexos(rts: Path, system: System) -> Schedule:
    case, units = system.case, system.case.resources.names

    def table(name: str) -> pl.DataFrame:
        wide = pl.read_csv(rts / f"plexos-solution/PLEXOS_DA_solution_{name}.csv", infer_schema=False)
        return wide.with_columns(interval=pl.col("time").str.head(16).str.replace(" ", "T"))

    commitment = table("commitment")
    # Its very first hour is charged no start, so that hour stands for its initial state.
    before = commitment.with_columns(pl.exclude("interval").shift(1).backward_fill())
    return Schedule(
        mw=matrix(table("generation"), case, units),
        online=(matrix(commitment, case, units) > 0) & system.thermal,
        initially_online=(matrix(before, case, units)[0] > 0) & system.thermal,
        lmp=matrix(table("price"), case, case.buses.names),
        flow_mw=matrix(table("flow"), case, case.lines.names),
        cost=matrix(table("cost"), case, units).sum(axis=1),
    )


def daily(hourly: FloatArray) -> FloatArray:
    """The sum for each day, then for all of them."""
    return np.append(hourly.reshape(-1, HOURS).sum(axis=1), hourly.sum())


def shown(values: Iterable[float], digits: int = 0) -> list[str]:
    return [f"{value:z,.{digits}f}" for value in values]


def markdown(title: str, columns: dict[str, Sequence[str]]) -> str:
    rule = ["---", *["---:"] * (len(columns) - 1)]
    rows = [columns, rule, *zip(*columns.values(), strict=True)]
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(row)} |" for row in rows)])


def day_names(case: Case) -> list[str]:
    return [*case.horizon.labels.str.head(10).gather_every(HOURS), "All"]


def cost_and_price(system: System, ours: Schedule, plexos: Schedule) -> str:
    load_mwh = daily(system.case.demand_mw.sum(axis=1))
    columns = {
        "Day": day_names(system.case),
        "Our cost, $": shown(daily(ours.cost)),
        "PLEXOS's cost, $": shown(daily(plexos.cost)),
        "Difference, %": shown(100 * (daily(ours.cost) / daily(plexos.cost) - 1), 2),
        "Our price, $/MWh": shown(daily(system.load_payment(ours)) / load_mwh, 2),
        "PLEXOS's price, $/MWh": shown(daily(system.load_payment(plexos)) / load_mwh, 2),
    }
    return markdown("Cost and load-weighted price", columns)


def cost_bridge(system: System, ours: Schedule, plexos: Schedule) -> str:
    """From PLEXOS's cost to ours: first what the two count differently, then what they decide differently."""
    running, starts = system.running_cost(plexos), system.start_cost(plexos)
    cold_starts, stops = system.cold_cost(plexos.switched > 0), system.cold_cost(plexos.switched < 0)
    our_running, our_starts = system.running_cost(ours), system.start_cost(ours)
    if abs(unexplained := (ours.cost - our_running - our_starts).sum()) > 1e-5 * ours.cost.sum():
        raise SystemExit(f"The result's cost is ${unexplained:,.0f} from its schedule's: run with no markup.")
    steps = {
        "PLEXOS's cost": plexos.cost,
        "Its charges for stops": -stops,
        "Its starts all cold": starts - cold_starts,
        "Its cost curves": running - (plexos.cost - stops - cold_starts),
        "Its schedule at our costs": running + starts,
        "Our running cost less its": our_running - running,
        "Our start cost less its": our_starts - starts,
        "Our cost": ours.cost,
    }
    columns = {"Day": day_names(system.case)} | {name: shown(daily(step)) for name, step in steps.items()}
    return markdown("From PLEXOS's cost to ours, $", columns)


def energy(system: System, ours: Schedule, plexos: Schedule) -> str:
    categories = sorted(set(system.category[system.case.max_mw.any(axis=0)]))

    def totals(values: FloatArray) -> FloatArray:
        return np.array([values[:, system.category == category].sum() for category in categories])

    columns = {
        "Units": categories,
        "Our MWh": shown(totals(ours.mw)),
        "PLEXOS's MWh": shown(totals(plexos.mw)),
        "Difference": shown(totals(ours.mw - plexos.mw)),
        "Our starts": shown(totals(ours.switched > 0)),
        "PLEXOS's starts": shown(totals(plexos.switched > 0)),
        "Our unit-hours on": shown(totals(ours.online)),
        "PLEXOS's unit-hours on": shown(totals(plexos.online)),
    }
    return markdown("Energy and commitment by kind of unit", columns)


def operation(system: System, ours: Schedule, plexos: Schedule) -> str:
    def measures(schedule: Schedule) -> dict[str, float]:
        headroom_mw, at_limit = system.headroom_mw(schedule), system.at_limit(schedule)
        hourly_price = system.load_payment(schedule) / system.case.demand_mw.sum(axis=1)
        short = headroom_mw < system.upward_requirement_mw() - SLACK_MW
        return {
            "Wind and PV curtailed, MWh": system.curtailed_mw(schedule).sum(),
            "Mean committed thermal capacity, MW": system.committed_mw(schedule).mean(),
            "Least headroom, MW": headroom_mw.min(),
            "Hours with less headroom than the upward reserves need": short.sum(),
            "Hours with a line at its limit": at_limit.any(axis=1).sum(),
            **{f"Hours with {names[line]} at its limit": at_limit[:, line].sum() for line in congested},
            "Median hourly price, $/MWh": np.median(hourly_price),
            "Highest hourly price, $/MWh": hourly_price.max(),
            "Hours priced above $50/MWh": (hourly_price > 50).sum(),
            "Hours priced below $1/MWh": (hourly_price < 1).sum(),
        }

    names = system.case.lines.names
    congested = np.flatnonzero((system.at_limit(ours) | system.at_limit(plexos)).any(axis=0))
    columns = {"Measure": list(measures(ours))} | {
        model: [f"{value:z,.1f}".removesuffix(".0") for value in measures(schedule).values()]
        for model, schedule in (("Ours", ours), ("PLEXOS", plexos))
    }
    return markdown("Curtailment, headroom, congestion and prices", columns)


def tables(result: Path, rts: Path) -> Iterator[str]:
    system = read_system(rts, result)
    ours, plexos = read_ours(result, system), read_plexos(rts, system)
    for table in (cost_and_price, cost_bridge, energy, operation):
        yield table(system, ours, plexos)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="a result folder for days within 5 to 18 July 2020")
    parser.add_argument("rts", type=Path, help="the folder that holds SourceData and plexos-solution")
    arguments = parser.parse_args()
    print(*tables(arguments.result, arguments.rts), sep="\n\n")


if __name__ == "__main__":
    main()
