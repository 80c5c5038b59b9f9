"""Notices a change that every ruleset takes, but not in the same markets."""

from collections.abc import Iterator, Mapping
from itertools import permutations

from counterflow.comparing.variants import Fit, Shared, overlay_name
from counterflow.errors import some
from counterflow.rules.layers import read_layers


def uneven(fits: Mapping[str, Fit], shared: Shared) -> Iterator[str]:
    """A warning for each change that reaches a market in one ruleset, and misses that market in another."""
    for change, stage in _stages_changed(shared):
        # By ruleset, whether each of its markets has the stage.
        reach = {
            name: {
                rules.name: any(each.name == stage for each in rules.stages) for rules in fit.ruleset.markets
            }
            for name, fit in fits.items()
            if change not in fit.refused
        }
        pairs = permutations(reach.values(), 2)
        if any(one[market] and not other.get(market, True) for one, other in pairs for market in one):
            places = "; ".join(
                f"{some(market for market in markets if markets[market]) or 'no market'} under {name}"
                for name, markets in reach.items()
            )
            yield (
                f"{change} reaches different markets, as the stage {stage} runs in {places}."
                " `counterflow rulesets NAME` lists each market's stages"
            )


def _stages_changed(shared: Shared) -> list[tuple[str, str]]:
    """Each setting and overlay, with each section that it writes."""
    changed = [(key, key.rpartition(".")[0]) for key in shared.settings]
    for overlay in shared.overlays:
        layers = read_layers(overlay, shared.registry)
        changed += [(overlay_name(overlay), section) for layer in layers for section in layer.sections]
    return list(dict.fromkeys(changed))
