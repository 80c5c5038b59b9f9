"""What `--set stress.key=value` can change."""

from typing import Literal, get_args

import attrs

from counterflow import within
from counterflow_plugins.stress.moves import Kind


@attrs.frozen
class Settings:
    """How owners search.

    Attributes:
        offer_cap: No offer is raised above this, in $/MWh.
        intervals: `peak`, `all`, or the intervals to search. By default all of up to four, else the peak.
        owners: Who searches. By default everyone.
        moves: The moves that they may make.
        budget: The most strategies that an owner tries alone. A group, or an owner in a round, gets a quarter.
            By default 600 in a case of up to 20 resources, and otherwise 240.
        seed: Fixes the random restarts.
        rounds: The most rounds of best responses to one another. 0 for none.
        group_size: The largest group that searches jointly. 1 for none.
        groups: How many groups of each size search.
        commitment: `market` commits units anew for each strategy, and `held` keeps the competitive commitment.
            `auto` is `market` for a case of one interval with up to ten units to commit.
        material: The extra profit, in $ an interval, from which an owner counts as having market power.
    """

    offer_cap: float = attrs.field(default=1000.0, validator=within(0, 1e6))
    intervals: tuple[str, ...] = ()
    owners: tuple[str, ...] = ()
    moves: tuple[Kind, ...] = get_args(Kind)
    budget: int | None = attrs.field(default=None, validator=within(16))
    seed: int = attrs.field(default=0, validator=within(0))
    rounds: int = attrs.field(default=2, validator=within(0))
    group_size: int = attrs.field(default=3, validator=within(1))
    groups: int = attrs.field(default=4, validator=within(1))
    commitment: Literal["auto", "market", "held"] = "auto"
    material: float = attrs.field(default=1.0, validator=within(0.01))
