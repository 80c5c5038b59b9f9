"""Changes to a market, or to how it is solved, whose effect is known beforehand."""

import attrs
import numpy as np

from counterflow.clearing.settings import ClearingSettings
from counterflow.facts.mitigation import Components, Designations
from counterflow.facts.offers import Offers
from counterflow.testing.invariants.comparison import (
    agree,
    at_most,
    figures,
    require_exact_prices,
    runs_agree,
)
from counterflow.testing.subject import stages_of
from counterflow.testing.trial import Trial

_EVERYTHING = ("LMP", "dispatch", "shadow price", "index", "designation")


def reference_bus_does_not_matter(trial: Trial) -> None:
    """LMPs and designations do not depend on the decomposition's reference, until mitigation does."""
    trial.require(trial.gives(Components))
    ruleset, bus = trial.result.ruleset, trial.result.case.buses.names[-1]
    market = attrs.evolve(trial.market, case_settings=trial.market.case_settings | {"reference_buses": [bus]})
    settings = {
        f"{stage.name}.reference": bus
        for stage in stages_of(ruleset)
        if Components in stage.wiring.gives and "reference" in ruleset.sections[stage.name]
    }
    runs = trial, trial.again(market, settings)
    agree(*(figures(run, ("LMP", "index", "designation"), before=Offers) for run in runs))


def merging_never_raises_the_index(trial: Trial) -> None:
    """A merger of two net sellers makes no constraint look more competitive in the first, day-ahead, test."""
    resources = trial.result.case.resources
    sellers = np.setdiff1d(resources.suppliers, resources.suppliers[resources.supplier[resources.net_buyer]])
    trial.require(trial.gives(Designations) and len(sellers) > 1)
    merged = trial.again(trial.market.merged(sellers[-1], sellers[0]))
    old, new = (next(run.each(Designations))[0] for run in (trial, merged))
    if not np.array_equal(old.constraints.name, new.constraints.name):
        raise AssertionError("a merger changes which constraints are tested")
    tested = ~np.isnan(old.index)
    at_most(new.index[tested], old.index[tested], f"index after and before {sellers[0]} buys {sellers[-1]}")


def scale_does_not_matter(trial: Trial) -> None:
    """Scaling every MW leaves prices and indices alone, without losses, phase shifters or commitment."""
    trial.require(not (trial.has_losses or trial.has_phase_shifters or trial.has_commitment))
    runs = trial, trial.again(trial.market.scaled(7, trial.subject.registry.tables))
    agree(*(figures(run, ("LMP", "shadow price", "index", "designation")) for run in runs))


def row_order_does_not_matter(trial: Trial) -> None:
    """Shuffling the rows of every table changes no cell of any result."""
    result, shuffled = trial.result, trial.again(trial.market.shuffled()).result
    for name in {*result.tables, *shuffled.tables}:
        if not result.table(name).equals(shuffled.table(name)):
            raise AssertionError(f"the table {name} changes")


def network_forms_agree(trial: Trial) -> None:
    """Shift factors and bus angles give one result, unless losses or tied commitments leave room for several."""
    form = trial.result.ruleset.sections.get("network", {}).get("form")
    trial.require(form and not trial.has_losses)
    require_exact_prices(trial)
    # On a market this small, any form but angles is shift factors.
    other = "shift_factors" if form and form.value == "angles" else "angles"
    runs_agree(trial, trial.again(settings={"network.form": other}), _EVERYTHING)


def solvers_agree(trial: Trial) -> None:
    """Any solver gives the default one's result, unless losses or tied commitments leave room for several."""
    default = ClearingSettings().solver
    trial.require(trial.result.ruleset.clearing.solver != default and not trial.has_losses)
    require_exact_prices(trial)
    runs_agree(trial.again(settings={"clearing.solver": default}), trial, _EVERYTHING)
