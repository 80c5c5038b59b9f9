"""The method that changes nothing, so that a ruleset can hold a place for the others."""

import attrs


@attrs.frozen
class Given:
    """Keep the case's own `reference_offers`, and its `costs` where those are missing."""

    def run(self) -> None:
        """The engine supplies them to the first stage that asks."""
