"""The energy that limits a resource's reserves."""

import attrs
import numpy as np

from counterflow.arrays import FloatArray
from counterflow.case.model import Case
from counterflow.facts.base import Fact


@attrs.frozen(eq=False)
class EnergyLeft(Fact):
    """What each resource could still deliver, and take in, as each interval starts. inf where nothing limits it.

    A clearing has this detail if any part limits energy.
    """

    up_mwh: FloatArray  # (interval, resource), as is the next
    down_mwh: FloatArray

    def sustainable_mw(
        self,
        case: Case,
        up: bool,
        output_mw: FloatArray,
        hours: FloatArray | float,
        held_mw: FloatArray | None = None,
    ) -> FloatArray:
        """(interval, resource): the further reserve that each could keep up for `hours`, in one direction.

        It is called as the interval starts, on top of `output_mw`, which lasts for the interval, and of
        `held_mw` (interval, resource, product), which lasts as long as its product says.
        """
        left_mwh, drawn_mw = (self.up_mwh, output_mw) if up else (self.down_mwh, -output_mw)
        interval_h, product_h = case.horizon.hours, case.products.sustain_h(case.horizon.hours)
        mw, chosen = np.full(left_mwh.shape, np.inf), case.products.up == up
        for elapsed_h in (interval_h, hours, *(() if held_mw is None else np.unique(product_h[chosen]))):
            spare_mwh = left_mwh - drawn_mw * np.minimum(elapsed_h, interval_h)
            if held_mw is not None:
                called_h = np.minimum(np.expand_dims(elapsed_h, -1), product_h)
                spare_mwh = spare_mwh - (held_mw * called_h)[:, :, chosen].sum(axis=2)
            mw = np.minimum(mw, spare_mwh / np.minimum(elapsed_h, hours))
        return mw.clip(0)
