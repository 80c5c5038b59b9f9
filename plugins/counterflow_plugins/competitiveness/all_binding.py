"""Mitigation with no test of competitiveness."""

import attrs
import numpy as np

from counterflow import Clearing, Designations, name_array


@attrs.frozen
class AllBinding:
    """Skip the test: every binding constraint fails unless it is grandfathered (CAISO MSC 2011, footnote 26)."""

    def run(self, clearing: Clearing) -> Designations:
        binding = clearing.constraints[clearing.constraints.binding]
        return Designations(
            constraints=binding,
            competitive=binding.competitive == 1,
            index=np.full(len(binding), np.nan),
            basis=name_array(np.where(np.isnan(binding.competitive), "untested", "fixed").tolist()),
            suppliers=((),) * len(binding),
        )
