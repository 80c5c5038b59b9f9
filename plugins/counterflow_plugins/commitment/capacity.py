"""A redundant row that speeds the search for a commitment."""

import attrs
import numpy as np

from counterflow import Case, ClearingSettings, Model, Part


@attrs.frozen
class CapacityCut(Part):
    """Enough capacity must run to cover demand and firm reserves. The solver derives strong cuts from this."""

    position = 45

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return bool(case.resources.switchable.any()) and settings.shortage_price is None

    def build(self, model: Model) -> None:
        if model.diagnosing:
            return
        case, columns = model.case, model.program.columns
        need_mw = case.demand_mw.sum(axis=1) + model.firm_reserve_mw
        for transfer in (transfer.sum() for transfer in model.transfers):
            pairs, term = np.unique([transfer.entry, transfer.column], axis=1, return_inverse=True)
            weight = np.bincount(term.ravel(), transfer.weight, pairs.shape[1])
            (interval, column), weight = pairs[:, weight != 0], weight[weight != 0]
            most = np.maximum(weight * columns["lower"][column], weight * columns["upper"][column])
            need_mw = need_mw - transfer.constant - np.bincount(interval, most, len(need_mw))
        capacity_mw = np.where(
            (model.firm_reserve_mw[:, None] > 0) & case.available, case.ceiling_mw, case.max_mw
        )
        # Eased a hair, so that it is never the row that carries a price.
        model.program.add_rows((model.online * capacity_mw).sum(), lower=need_mw - 1e-4)
