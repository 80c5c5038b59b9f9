"""The auditor: checks every result against the case, sharing no code with the clearing."""

from collections.abc import Callable, Iterable

from counterflow.audit import mitigation, network, reserves, resources
from counterflow.hooks import hookimpl


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {
        "components": mitigation.components_add_up,
        "designations": mitigation.designations_follow_the_case,
        "offer curves": mitigation.curves_do_not_fall,
        "bus balance": network.buses_balance,
        "loop law": network.flows_follow_angles,
        "line limits": network.lines_keep_their_limits,
        "declared limits": network.declared_limits_are_kept,
        "network prices": network.prices_follow_shadow_prices,
        "reserves": reserves.reserves_are_deliverable,
        "resource limits": resources.outputs_are_in_range,
        "resource prices": resources.outputs_follow_prices,
        "cost": resources.cost_is_as_offered,
    }
