import numpy as np
import pytest

import counterflow
from tests.markets import one_node, pocket


@pytest.mark.parametrize("ruleset", ["caiso-2011", "pjm", "spp"])
def test_a_replay_gives_what_a_fresh_run_does(ruleset):
    tables = pocket()
    replay = counterflow.Replay(counterflow.build_case(tables), counterflow.load_ruleset(ruleset))
    for mw, price in [(20, 100), (150, 41), (0, 500)]:
        tables["offers"][1] |= {"mw": mw, "price": price}
        case = counterflow.build_case(tables)
        warm = replay.run(case.offers)[counterflow.Clearing]
        cold = counterflow.run(case, ruleset).events[0][counterflow.Clearing]
        np.testing.assert_allclose(warm.lmp, cold.lmp)
        np.testing.assert_allclose(warm.dispatch_mw, cold.dispatch_mw, atol=1e-6)


def test_a_replay_is_of_one_event():
    with pytest.raises(counterflow.InputError, match="2 events"):
        counterflow.Replay(counterflow.build_case(one_node([100] * 25)), counterflow.load_ruleset("none"))
