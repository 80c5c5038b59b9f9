"""The screen for physical withholding: capacity that could have run, and was kept out of the market."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BoolArray,
    Case,
    Clearing,
    Constraints,
    Context,
    Fact,
    Field,
    FloatArray,
    Question,
    Reason,
    Sheet,
    Table,
    relief_of,
    some,
    sum_by,
    within,
)

DECLARED = Table(
    "availability",
    fields=(
        Field("declared", "flag", "False if no outage explains it, so it counts as withheld", default=True),
    ),
)
_SAME = 1e-9  # a shift factor this near to the cutoff is at it


@attrs.frozen(eq=False)
class Withholding(Fact):
    """Who withheld capacity. Each mapping holds the columns of a result table."""

    by_resource: Mapping[str, FloatArray]  # (interval, resource)
    by_supplier: Mapping[str, FloatArray]  # (interval, supplier)
    local: BoolArray  # (interval, resource): what it withholds counts
    unit_fails: BoolArray  # (interval, resource)
    supplier_fails: BoolArray  # (interval, supplier)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        resources = case.resources
        interval, resource = cell = np.nonzero(self.by_resource["withheld_mw"])
        supplier = resources.supplier[resource]
        names = {"resource": resources.names[resource], "supplier": resources.suppliers[supplier]}
        findings = {
            "counted": self.local[cell],
            "unit_fails": self.unit_fails[cell],
            "supplier_fails": self.supplier_fails[interval, supplier],
        }
        figures = {name: values[cell] for name, values in self.by_resource.items()}
        yield Sheet("withholding", names | figures | findings, interval)

        interval, supplier = cell = np.nonzero(self.by_supplier["withheld_mw"])
        figures = {name: values[cell] for name, values in self.by_supplier.items()}
        columns = {"supplier": resources.suppliers[supplier], **figures, "failed": self.supplier_fails[cell]}
        yield Sheet("withholding_suppliers", columns, interval)


@attrs.frozen
class PhysicalWithholding:
    """Report capacity that is neither offered nor on a declared outage (SPP Protocols, section 8.2.6).

    A unit or a supplier fails when it withholds more than the lower of its two thresholds. With both unset
    it is not tested. No offer is changed.

    Attributes:
        unit_share: Of the resource's maximum.
        unit_mw: In MW.
        supplier_share: Of the maximums of all that the supplier and its affiliates control.
        supplier_mw: In MW.
        least_shift_factor: If set, only resources that relieve a binding constraint by this much or more count.
    """

    unit_share: float | None = attrs.field(default=None, validator=within(0, 1))
    unit_mw: float | None = attrs.field(default=None, validator=within(0))
    supplier_share: float | None = attrs.field(default=0.05, validator=within(0, 1))
    supplier_mw: float | None = attrs.field(default=200.0, validator=within(0))
    least_shift_factor: float | None = attrs.field(default=None, validator=within(1e-6, 1))

    def run(self, clearing: Clearing, case: Case, context: Context) -> Withholding:
        resources, table = case.resources, case.tables["resources"]
        screened, rated = np.isin(table["kind"], ("generator", "storage")), np.isfinite(table["max_mw"])
        if (unrated := screened & ~rated).any():
            context.warn(
                f"resources gives no max_mw for {some(resources.names[unrated])}:"
                " the withholding screen cannot see capacity beyond their offers"
            )
        maximum_mw = np.where(rated, table["max_mw"], case.offers.top_mw).clip(0) * screened
        by_resource = _shortfall(maximum_mw, clearing.deliverable_mw, case)
        local = self._local(by_resource["withheld_mw"] > 0, clearing, case)
        counted_mw = by_resource["withheld_mw"] * local
        total_mw, supplier_mw = (
            sum_by(mw, resources.supplier, len(resources.suppliers)) for mw in (maximum_mw, counted_mw)
        )
        unit_limit = _threshold_mw(self.unit_share, self.unit_mw, maximum_mw)
        supplier_limit = _threshold_mw(self.supplier_share, self.supplier_mw, total_mw)
        found = Withholding(
            by_resource | {"threshold_mw": unit_limit, "lmp": clearing.lmp[:, resources.bus]},
            {"maximum_mw": total_mw, "withheld_mw": supplier_mw, "threshold_mw": supplier_limit},
            local,
            unit_fails=counted_mw > unit_limit + AUDIT_MW,
            supplier_fails=supplier_mw > supplier_limit + AUDIT_MW,
        )
        fails = found.unit_fails | (found.supplier_fails[:, resources.supplier] & (counted_mw > 0))
        if (fails := fails[: context.event.binding]).any():
            most_mw = (counted_mw[: len(fails)] * fails).sum(axis=1).max()
            context.warn(
                f"the physical withholding screen flags {some(resources.names[fails.any(axis=0)])},"
                f" for up to {most_mw:,.6g} MW: see the table withholding",
                "physical withholding",
            )
        return found

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.own("withholding"):
            text = (
                f"Of its {row.maximum_mw:MW}, {row.resource} has {row.outage_mw:MW} on outage and offers"
                f" {row.offered_mw:MW}, so it withholds {row.withheld_mw:MW}."
            )
            if not row.counted:
                yield Reason(f"{text} That does not count, since it relieves no binding constraint enough.")
                continue
            tests = [(row, "unit", row.unit_fails)]
            tests += [
                (all_of, "supplier", all_of.fails)
                for all_of in question.rows("withholding_suppliers", supplier=row.supplier)
            ]
            table = [
                {
                    "test": test,
                    "withheld MW": of.withheld_mw,
                    "tolerated MW": of.threshold_mw,
                    "flagged": fails,
                }
                for of, test, fails in tests
                if of.threshold_mw is not None
            ]
            yield Reason(f"{text} This screen changes no offer.", table)

    def _local(self, withholds: BoolArray, clearing: Clearing, case: Case) -> BoolArray:
        """(interval, resource): it has local market power. Worked out only where someone `withholds`."""
        local = np.full(withholds.shape, self.least_shift_factor is None)
        constraints = clearing.constraints
        binding = constraints[constraints.binding & withholds[constraints.interval].any(axis=1)]
        if self.least_shift_factor is not None and len(binding):
            relieves = _relief(binding, clearing, case) >= self.least_shift_factor - _SAME
            np.logical_or.at(local, binding.interval, relieves)
        return local


def _relief(binding: Constraints, clearing: Clearing, case: Case) -> FloatArray:
    """(constraint, resource): MW per MW, measured as `relief_of` does, but for units that offer nothing too."""
    offered, factors = relief_of(binding, clearing, case)[0], binding.shift_factors(case, case.resources.bus)
    factors += binding.output_weights(len(case.resources)).toarray()
    island = binding.interconnection(case)[:, case.resources.bus][binding.interval]
    best = np.arange(len(binding))[:, None], offered.argmax(axis=1, keepdims=True)
    # The shift factor of the place from which relief is measured: 0, unless that is the sending end.
    origin = np.where((offered[best] > 0) & (island == island[best]), offered[best] + factors[best], 0)
    return origin - factors


def _shortfall(maximum_mw: FloatArray, deliverable_mw: FloatArray, case: Case) -> dict[str, FloatArray]:
    """(interval, resource): how the maximum divides into outage, offer and what is withheld.

    What it has no energy to deliver counts as an outage.
    """
    declared = case.series("availability", "declared", 1.0) > 0
    capable_mw = np.where(declared, np.minimum(maximum_mw, case.capacity_mw), maximum_mw)
    capable_mw = np.minimum(capable_mw, deliverable_mw)
    offered_mw = case.max_mw
    if case.products.up.any():
        reserve_mw = case.reserve_curves("reserve_offers").top_mw.reshape(*offered_mw.shape, -1)
        offered_mw = offered_mw + reserve_mw[:, :, case.products.up].max(axis=2)
    offered_mw = np.clip(offered_mw, 0, np.minimum(capable_mw, case.capacity_mw).clip(0))
    # A declared derate to below its minimum takes the whole unit out.
    capable_mw = np.where(case.stranded & (case.offered_mw >= capable_mw), offered_mw, capable_mw)
    withheld_mw = capable_mw - offered_mw
    return {
        "maximum_mw": maximum_mw,
        "outage_mw": maximum_mw - capable_mw,
        "offered_mw": offered_mw,
        "withheld_mw": np.where(withheld_mw > AUDIT_MW, withheld_mw, 0.0),
    }


def _threshold_mw(share: float | None, mw: float | None, maximum_mw: FloatArray) -> FloatArray:
    """The lower of the two, or NaN with neither."""
    return np.fmin(maximum_mw * (np.nan if share is None else share), np.nan if mw is None else mw)
