"""The conduct test: whose offers are too far above their reference levels."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Context,
    FloatArray,
    InputError,
    NameArray,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Subjects,
    some,
    suggest,
    within,
)
from counterflow_plugins.conduct import reasons
from counterflow_plugins.conduct.areas import Areas
from counterflow_plugins.conduct.books import Book, cell_of, from_now_on, steps_of, unreferenced
from counterflow_plugins.conduct.findings import Conduct, Finding, ImpactThresholds
from counterflow_plugins.conduct.screen import Screen
from counterflow_plugins.conduct.thresholds import Combine, Threshold, Verdict
from counterflow_plugins.conduct.triggers import sellers

# Energy offers without a reference are warned of wherever references are read.
_LEVELS: dict[Book, str] = {
    "startup_cost": "reference_startup_cost in resources",
    "no_load_cost": "reference_no_load_cost in resources",
    "reserves": "level in reference_reserve_offers",
}


def _term() -> Any:
    return attrs.field(default=None, validator=within(0, 1e9))


@attrs.frozen
class ConductTest:
    """Flag offers that are too far above their reference, and say what impact would justify replacing them.

    A ruleset has one such stage for each set of thresholds. A share of 3 is a rise of 300%. A kind of offer
    with no threshold is not tested.

    Attributes:
        grounds: Test those who are subject on one of these grounds. Empty for any.
        unless: Leave out those who are subject on one of these grounds.
        energy_share: The rise in an energy offer that is tolerated, as a share of its reference.
        energy_dollars: The same in $/MWh.
        startup_share: The rise in a start-up offer that is tolerated.
        no_load_share: The rise in a no-load offer that is tolerated.
        reserve_share: The rise in a reserve offer that is tolerated.
        reserve_dollars: The same in $/MWh.
        combine: Which counts where a threshold has both a share and dollars.
        area_threshold: Use a constrained area's own threshold as `energy_dollars` and `impact_dollars`, where
            it is less.
        exempt_energy_below: An energy step below this price never fails.
        exempt_reserves_below: A reserve step below this price never fails.
        at_threshold: What becomes of an offer that is exactly at its threshold.
        replaces: The failing `steps`; the whole `curve` that has one; or the whole `offer` of energy,
            start-up and no-load, if any of the three fails.
        cap: What a replaced offer is lowered to: the `reference`, or the reference plus the `threshold`.
        impact_test: Whether a replacement must move prices or payments in order to stand.
        impact_share: The rise in an energy or reserve price that is tolerated, as a share of the price
            with the offers replaced.
        impact_dollars: The same in $/MWh.
        make_whole_share: The rise in a make-whole payment that is tolerated.
        make_whole_dollars: The same in $ per MWh of the unit's output.
    """

    grounds: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    energy_share: float | None = _term()
    energy_dollars: float | None = _term()
    startup_share: float | None = _term()
    no_load_share: float | None = _term()
    reserve_share: float | None = _term()
    reserve_dollars: float | None = _term()
    combine: Combine = "lesser"
    area_threshold: bool = False
    exempt_energy_below: float | None = None
    exempt_reserves_below: float | None = None
    at_threshold: Verdict = "passes"
    replaces: Literal["steps", "curve", "offer"] = "steps"
    cap: Literal["reference", "threshold"] = "reference"
    impact_test: bool = True
    impact_share: float | None = _term()
    impact_dollars: float | None = _term()
    make_whole_share: float | None = _term()
    make_whole_dollars: float | None = _term()

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        inputs: dict[Book, str] = {
            "startup_cost": "resources.reference_startup_cost",
            "no_load_cost": "resources.reference_no_load_cost",
            "reserves": "reference_reserve_offers",
        }
        whole = self.replaces == "offer"
        return tuple(
            name
            for book, name in inputs.items()
            if self._thresholds[book].given or (whole and book != "reserves")
        )

    def __attrs_post_init__(self) -> None:
        if not self.area_threshold and not any(threshold.given for threshold in self._thresholds.values()):
            raise ValueError("no offer has a threshold: give energy_share or energy_dollars, for instance")
        impacts = self.impact_share, self.impact_dollars, self.make_whole_share, self.make_whole_dollars
        if self.impact_test and not self.area_threshold and all(term is None for term in impacts):
            raise ValueError("impact_test needs a threshold, such as impact_dollars")
        if self.cap == "threshold" and self.replaces == "offer":
            raise ValueError("a cap at the threshold replaces steps or a curve, not the whole offer")
        if self.cap == "threshold" and max(self.energy_share or 0, self.reserve_share or 0) > 1:
            raise ValueError("a cap at the threshold takes shares up to 1, or it would fall along a curve")

    @property
    def _thresholds(self) -> dict[Book, Threshold]:
        return {
            "energy": Threshold(self.energy_share, self.energy_dollars, self.combine),
            "startup_cost": Threshold(self.startup_share, None, self.combine),
            "no_load_cost": Threshold(self.no_load_share, None, self.combine),
            "reserves": Threshold(self.reserve_share, self.reserve_dollars, self.combine),
        }

    def run(
        self,
        subjects: Subjects,
        offers: Offers,
        references: ReferenceOffers,
        areas: Areas | None,
        earlier: Conduct | None,
        case: Case,
        context: Context,
    ) -> Conduct:
        subject, ground = self._subject(subjects, case, context)
        self._warn_of_untested(subject, offers, references, case, context)
        area = self._area(areas, case)
        screens = {
            book: self._screen(book, subject, area, offers, references, case)
            for book, threshold in self._thresholds.items()
            if threshold.given or (book == "energy" and self.area_threshold) or self._goes_whole(book)
        }
        failed, replacements = np.zeros(subject.shape, dtype=bool), {}
        for book, screen in screens.items():
            replaced = self._replaced(book, screens, case)
            replacements[book] = screen.replacement(replaced, to_threshold=self.cap == "threshold")
            failed.ravel()[cell_of(book, replacements[book], case)] = True
        impact = ImpactThresholds(
            Threshold(self.impact_share, self.impact_dollars, self.combine),
            Threshold(self.make_whole_share, self.make_whole_dollars, self.combine),
            area,
        )
        finding = Finding(
            ground, subject, failed, screens, replacements, impact if self.impact_test else None
        )
        return Conduct((*(earlier.findings if earlier else ()), finding))

    def explain(self, question: Question) -> Iterator[Reason]:
        return reasons.conduct(question, self.replaces, self.impact_test)

    def _subject(self, subjects: Subjects, case: Case, context: Context) -> tuple[BoolArray, NameArray]:
        """(interval, resource): who is tested, and the first of its grounds, then or when it next is."""
        known = subjects.grounds
        for name in sorted({*self.grounds, *self.unless} - known.keys()):
            context.warn(
                f"a conduct test names the ground {name!r}, which no earlier stage gives: {suggest(name, known)}"
            )
        names = [name for name in known if name in (self.grounds or known)]
        first = np.full(case.available.shape, -1)
        for number, name in reversed(list(enumerate(names))):
            first[known[name]] = number
        for name in known.keys() & self.unless:
            first[known[name]] = -1
        subject = (first >= 0) & sellers(case)
        for interval in reversed(range(len(first) - 1)):
            first[interval] = np.where(subject[interval], first[interval], first[interval + 1])
        return subject, np.array([*names, ""], dtype=object)[first]

    def _warn_of_untested(
        self, subject: BoolArray, offers: Offers, references: ReferenceOffers, case: Case, context: Context
    ) -> None:
        for book, level in _LEVELS.items():
            untested = (subject & unreferenced(book, offers, references, case)).any(axis=0)
            if self._thresholds[book].given and untested.any():
                names = some(case.resources.names[untested])
                context.warn(f"there is no {level} for {names}: those offers cannot fail conduct", level)

    def _area(self, areas: Areas | None, case: Case) -> FloatArray:
        """(interval, resource): the lowest threshold of the areas that it is tested for, or NaN."""
        if not self.area_threshold:
            return np.full(case.available.shape, np.nan)
        thresholds = areas.thresholds if areas else {}
        own = [dollars for ground, dollars in thresholds.items() if ground in (self.grounds or thresholds)]
        if not own:
            raise InputError(
                "a conduct test has area_threshold, but no earlier stage sets one for its grounds",
                fix="give a constrained_area stage a price_share or a fixed_cost, or set area_threshold=false",
            )
        return np.fmin.reduce(own)

    def _screen(
        self,
        book: Book,
        subject: BoolArray,
        area: FloatArray,
        offers: Offers,
        references: ReferenceOffers,
        case: Case,
    ) -> Screen:
        subject = from_now_on(subject) if book == "startup_cost" else subject
        curves = subject.size * max(len(case.products), 1)
        exempt = {"energy": self.exempt_energy_below, "reserves": self.exempt_reserves_below}.get(book)
        return Screen.of(
            *steps_of(book, offers, references, subject, case),
            self._thresholds[book],
            area=area.ravel() if book == "energy" else np.broadcast_to(np.nan, curves),
            top_mw=case.max_mw.ravel() if book == "energy" else np.broadcast_to(np.inf, curves),
            exempt_below=-np.inf if exempt is None else exempt,
            at_threshold=self.at_threshold,
        )

    def _goes_whole(self, book: Book) -> bool:
        return self.replaces == "offer" and book != "reserves"

    def _replaced(self, book: Book, screens: Mapping[Book, Screen], case: Case) -> BoolArray:
        """(step,)"""
        screen = screens[book]
        if self.replaces == "steps":
            return screen.failed
        together = [screens[other] for other in screens if self._goes_whole(other) and self._goes_whole(book)]
        curves = np.concatenate([each.offered.curve[each.failed] for each in together or [screen]])
        if together and book == "startup_cost":
            failing = np.zeros(case.available.shape, dtype=bool)
            failing.ravel()[curves] = True
            curves = np.flatnonzero(from_now_on(failing))
        return np.isin(screen.offered.curve, curves) & (screen.offered.to_mw > 0)
