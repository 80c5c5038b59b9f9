import pytest

import counterflow


@pytest.mark.parametrize(
    ("given", "meant"),
    [("true", "all"), (True, "all"), ("n-1", "all"), ("false", "none"), ("listed", "listed")],
)
def test_contingencies_may_be_switched_on_as_losses_are(given, meant):
    ruleset = counterflow.load_ruleset("none", settings={"clearing.contingencies": given})
    assert ruleset.clearing.contingencies == meant
