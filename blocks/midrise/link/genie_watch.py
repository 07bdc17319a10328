"""Notices when the common genie, and not the link, is what causes the errors."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from midrise._arrays import Array
from midrise.errors import MidriseWarning
from midrise.link.constellation import Constellation
from midrise.link.gains import inverse_gain

_WATCHED_ITEMS = 1024
# A sweep's first batches are short, so the first few are watched.
_LATEST_START = 4096
# A gain fitted to fewer noisy symbols would remove errors by chance.
_SHORTEST_FIT = 32
_FEWEST_ERRORS = 30

_batch_start = ContextVar("batch_start", default=0)


@contextmanager
def batch_from(start: int) -> Iterator[None]:
    """Marks runs as a batch of a longer one, whose earlier batches have been watched."""
    token = _batch_start.set(start)
    try:
        yield
    finally:
        _batch_start.reset(token)


class GenieWatch:
    """Tries a complex gain for each user on a run's first items, and warns if errors halve."""

    def __init__(self, settings: Mapping[str, Any], constellation: Constellation) -> None:
        self._constellation = constellation
        self._frame = settings.get("frame", 1) * settings.get("vector_span", 1)
        self._seen: list[Array] = []
        late = _batch_start.get() * settings.get("vector_span", 1) >= _LATEST_START
        self.wanted = 0 if late else _WATCHED_ITEMS
        """How many more items it looks at."""

    def add(self, symbols: Array, sent: Array) -> None:
        """Take the next symbols after the genie's gain, with those that were sent."""
        if self.wanted:
            self._seen.append(np.stack([symbols[: self.wanted], sent[: self.wanted]]))
            self.wanted -= self._seen[-1].shape[1]
            if not self.wanted:
                self.judge()

    def judge(self) -> None:
        """Warn if that is due, and stop watching."""
        seen, self._seen, self.wanted = self._seen, [], 0
        if (count := sum(part.shape[1] for part in seen)) < _SHORTEST_FIT:
            return
        length = min(count, self._frame) if self._frame >= _SHORTEST_FIT else count
        both = np.concatenate(seen, axis=1)[:, : count - count % length]
        symbols, sent = both.reshape(2, -1, length, both.shape[2])
        decide = self._constellation.decide
        labels = decide(sent)
        if (errors := np.count_nonzero(decide(symbols) != labels)) < _FEWEST_ERRORS:
            return
        if 2 * np.count_nonzero(decide(symbols * inverse_gain(symbols, sent)) != labels) < errors:
            warnings.warn(
                "most errors come from the genie, which is one real gain for all users: a real "
                "receiver would correct each user's own level and phase. Try the gain user-genie "
                "or pilot, with fixed power and a frame of 100",
                MidriseWarning,
                stacklevel=1,
            )
