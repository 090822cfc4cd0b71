"""The time that the responses of a job still need."""

import time
from collections.abc import Callable, Mapping

from flapwph.dfpt.duration import product_rate

_DONE_AFTER = (0.6, 0.8, 0.9)
"""The share of a loop's time that has passed after each iteration. The first has the set-up in it."""


class TimeLeft:
    """The estimated `costs` of the responses by name, at the pace of those so far.

    `is_open` tells whether one has still to be computed, since other jobs may take some. Each of `groups` takes its
    share, and a cost comes `later`. At first the pace is that of `cores` cores, of which all but one are
    half used.
    """

    def __init__(
        self, costs: Mapping[str, float], cores: int, groups: int, is_open: Callable[[str], bool], later: float = 0.0
    ) -> None:
        self._costs, self._is_open, self._started = costs, is_open, time.monotonic()
        self._groups, self._later = groups, later
        self._shares: dict[str, float] = {}
        # The prior weighs as much as a tenth of an average response.
        self._prior_cost = sum(costs.values()) / len(costs) / 10
        self._prior_seconds = self._prior_cost / (product_rate() * (cores + 1) / 2)

    def after(self, name: str, iteration: int, finished: bool, loop: int = 1, loops: int = 1) -> float:
        """In seconds, once this iteration has ended in one of a response's loops, which count from 1."""
        share = 1.0 if finished else _DONE_AFTER[min(iteration, len(_DONE_AFTER)) - 1]
        self._shares[name] = (loop - 1 + share) / loops
        done = sum(self._costs[each] * share for each, share in self._shares.items())
        waiting = sum(cost for each, cost in self._costs.items() if each not in self._shares and self._is_open(each))
        pace = (time.monotonic() - self._started + self._prior_seconds) / (done + self._prior_cost)
        return pace * (self._later + waiting / self._groups + self._costs[name] * (1 - self._shares[name]))
