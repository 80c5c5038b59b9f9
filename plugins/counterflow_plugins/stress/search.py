"""The search for a best response. It sees prices, dispatch and whose offers were changed, and no rule."""

import heapq
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

import attrs
import numpy as np

from counterflow import BoolArray, InfeasibleError
from counterflow_plugins.stress.game import Audited, Game
from counterflow_plugins.stress.moves import Move, Moves
from counterflow_plugins.stress.outcome import Outcome
from counterflow_plugins.stress.strategy import Strategy

CENT = 0.01
_BROAD = 30  # strategies on one line, after which only the neighbours of the best are tried
_ROUGH = 12  # strategies on one line, in a survey
_RESTARTS = 6


class _Spent(Exception):
    """The budget has run out."""


@attrs.frozen(eq=False)
class _Point:
    strategy: Strategy
    outcome: Outcome | None  # None if infeasible
    profit: float


class Search:
    """For the most that the resources `held` (resource,) can earn together, while the rest keep to `start`."""

    def __init__(self, game: Game, held: BoolArray, moves: Moves, start: Strategy, budget: int) -> None:
        self._game, self._held, self._moves, self._budget = game, held, moves, budget
        self._seen: dict[bytes, _Point] = {}
        self._records: list[_Point] = []  # each better than the one before
        self._start = self._try(start)

    @property
    def gain(self) -> float:
        return self._records[-1].profit - self._start.profit

    @property
    def best(self) -> Strategy:
        return self._records[-1].strategy

    def run(self, random: np.random.Generator, hints: Iterable[Strategy] = ()) -> "Search":
        """Move all units together, climb from the best of that, and then from elsewhere while the budget lasts."""
        tidying = min(2 * int(self._moves.units.sum()), self._budget // 8)
        self._budget -= tidying
        with suppress(_Spent):
            self._explore(random, hints)
        self._budget += tidying
        with suppress(_Spent):
            self._tidy()
        return self

    def audited(self) -> Audited:
        """The best strategy by a full run. One that rests on the solver's rounding gives way to the next best."""
        best, earned = None, -np.inf
        for record in reversed(self._records):
            if record.profit < earned + CENT:
                break
            with suppress(InfeasibleError):
                found = self._game.audit(record.strategy)
                if (profit := found.outcome.profit[self._held].sum()) > earned:
                    best, earned = found, profit
        return best or self._game.audit(self._start.strategy)

    def _explore(self, random: np.random.Generator, hints: Iterable[Strategy]) -> None:
        together, units = self._moves.together(), self._moves.units
        apart = self._moves.apart(self._game.case.max_mw[0])
        at_cost = self._try(self._start.strategy.taking(units, Strategy.at_cost(self._game.case)))
        starts = [self._start, *(self._try(at_cost.strategy.taking(units, hint)) for hint in hints)]
        if len(together + apart) * _BROAD > 2 * self._budget:
            self._survey(at_cost, together, apart)
            starts.append(self._records[-1])
        starts += [self._line(at_cost, move) for move in together]
        extremes = map(self._try, self._moves.extremes(at_cost.strategy, self._budget // 12, random))
        starts += sorted(extremes, key=lambda point: -point.profit)[:2]
        starts.sort(key=lambda point: -point.profit)
        self._climb(starts[0], together + apart)
        # Prices and quantities can pay together where neither does alone, as on the brink of a shortage.
        starts += [self._brink(at_cost, move) for move in together if move.kind == "withhold"]
        for point in dict.fromkeys(reversed(starts[1:])):
            self._climb(point, together + apart)
        for _ in range(_RESTARTS if apart else 0):
            moves, strategy = self._moves.apart(random.random(len(units))), self.best
            for number in random.integers(len(moves), size=3):
                strategy = moves[number].at(strategy, int(moves[number].last * random.random() ** 3))
            self._climb(self._try(strategy), moves)

    def _survey(self, at_cost: _Point, together: list[Move], apart: list[Move]) -> None:
        """Where the budget cannot follow every move to a tick: try them roughly, then finish those that helped."""
        helped = []
        for move in together + apart:
            if len(self._seen) > 0.7 * self._budget:
                break
            best = self._records[-1]
            self._line(at_cost if move in together else best, move, rough=True)
            if self._records[-1] is not best:
                helped.append((best.profit - self._records[-1].profit, move))
        self._climb(self._records[-1], [move for _, move in sorted(helped, key=lambda pair: pair[0])])

    def _climb(self, point: _Point, moves: list[Move]) -> None:
        """Take each move in turn, until none helps."""
        idle, turn = 0, 0
        while idle < len(moves) and point.outcome:
            found = self._line(point, moves[turn % len(moves)])
            idle = 1 if found.profit > point.profit + self._slack else idle + 1
            point, turn = found, turn + 1

    def _line(self, point: _Point, move: Move, rough: bool = False) -> _Point:
        """The best of `point` and the move's strategies.

        Profit is a saw along a move: it rises until a rival takes the sale or a threshold is passed. So halve
        whichever stretch could hide the most, until its edge is found to a tick or nothing better can be there.
        """
        points = {ticks: self._try(move.at(point.strategy, ticks)) for ticks in sorted(_first_ticks(move))}
        peak = max(points, key=lambda ticks: points[ticks].profit)
        stretches = [(-self._most(points[low], points[high]), low, high) for low, high in pairwise(points)]
        heapq.heapify(stretches)
        while stretches:
            most, low, high = heapq.heappop(stretches)
            if -most <= max(points[peak].profit, point.profit) + CENT / 2:
                break
            if rough and (len(points) >= _ROUGH or -most <= self._records[-1].profit + self.gain / 20):
                break
            beside_best = peak in (low, high) and points[peak].profit > point.profit - self._slack
            if high - low < 2 or (
                len(points) >= _BROAD and not (beside_best or self._unexplored(points, low, high))
            ):
                continue
            middle = (low + high) // 2
            points[middle] = self._try(move.at(point.strategy, middle))
            peak = middle if points[middle].profit > points[peak].profit else peak
            for ends in ((low, middle), (middle, high)):
                heapq.heappush(stretches, (-self._most(points[ends[0]], points[ends[1]]), *ends))
        return points[peak] if points[peak].profit > point.profit + CENT / 2 else point

    def _unexplored(self, points: dict[int, _Point], low: int, high: int) -> bool:
        """Whether a stretch ends at the brink of infeasibility, where the last MW can hold any price."""
        return len(points) < 2 * _BROAD and (points[low].outcome is None) != (points[high].outcome is None)

    def _most(self, one: _Point, other: _Point) -> float:
        """What a strategy between two might earn: the output at one end, sold at the prices of the other."""
        if one.outcome and other.outcome:
            same_mw = abs(one.outcome.mw - other.outcome.mw)[self._held].max() < 1e-6
            if same_mw and (one.outcome.mitigated == other.outcome.mitigated)[self._held].all():
                return -np.inf  # only the price moves, so the ends are the best
        return max(self._hope(one, other), self._hope(other, one))

    def _hope(self, near: _Point, far: _Point) -> float:
        if not (here := near.outcome):
            return -np.inf
        case, held = self._game.case, self._held
        costs = case.offers
        if there := far.outcome:
            rise = np.maximum(there.lmp - here.lmp, 0)
            # Prices at the far end say nothing of an offer that was mitigated there, and might have stood.
            caught = (there.mitigated & ~here.mitigated & held)[costs.seller]
            if (caught := caught & (costs.from_mw[0] < here.mw[costs.seller] + 1e-6)).any():
                rise = np.maximum(rise, (far.strategy.price_end - here.lmp[costs.seller])[caught].max())
        else:
            rise = np.maximum(near.strategy.price_end.max() - here.lmp, 0)
        return near.profit + float((rise * here.mw.clip(0))[held].sum()) * case.horizon.hours

    def _brink(self, point: _Point, move: Move) -> _Point:
        """As far along the move as the market still clears, if there is a point beyond which it does not."""
        low, high = 0, move.last
        if self._try(move.at(point.strategy, high)).outcome:
            return point
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if self._try(move.at(point.strategy, middle)).outcome else (low, middle)
            )
        return self._try(move.at(point.strategy, low))

    def _tidy(self) -> None:
        """Undo whatever earns nothing, so that the offers show what matters."""
        at_cost = Strategy.at_cost(self._game.case)
        seller, every = self._game.case.offers.seller, np.arange(len(self._held))
        for unit in np.flatnonzero(self._moves.units) if len(self._records) > 1 else ():
            for prices in (True, False):
                record = self._records[-1]
                repriced = record.strategy.priced((seller == unit) & prices, at_cost.price, at_cost.price_end)
                plainer = self._try(repriced.withholding((every == unit) & (not prices), at_cost.withheld_mw))
                if self._records[-1] is record and plainer.profit > record.profit - 1e-6:
                    self._records[-1] = plainer

    @property
    def _slack(self) -> float:
        """A gain too small to go round again for."""
        return max(CENT, 1e-5 * abs(self._records[-1].profit))

    def _try(self, strategy: Strategy) -> _Point:
        if (point := self._seen.get(strategy.key)) is None:
            if len(self._seen) >= self._budget:
                raise _Spent
            outcome = self._game.play(strategy)
            profit = float(outcome.profit[self._held].sum()) if outcome else -np.inf
            point = self._seen[strategy.key] = _Point(strategy, outcome, profit)
            if not self._records or profit > self._records[-1].profit + CENT / 2:
                self._records.append(point)
        return point


def _first_ticks(move: Move) -> set[int]:
    """Offers matter most near cost, and withholding anywhere."""
    shares = (0, 1 / 64, 1 / 8, 1) if move.kind not in ("withhold", "discount") else (0, 1 / 2, 1)
    return {round(share * move.last) for share in shares}
