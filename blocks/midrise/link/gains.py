"""The rules by which the users find their gains, apart from their decisions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from midrise._arrays import Array
from midrise.link._algebra import best_gain, energy
from midrise.link.constellation import Constellation

# A gain fitted to fewer symbols than this follows them, and flatters the receiver.
SHORTEST_FIT = 8
_REFINEMENTS = 3
# Sums in single precision are faster, but drift over a longer frame than this.
_LONGEST_SINGLE_SUM = 1024


def default_pilots(frame: int) -> int:
    """The known vectors at the start of a frame: a tenth of it, from 1 to 16."""
    return max(1, min(16, frame // 10))


def genie_gain(clean: Array, sent: Array, noise: float, settings: Mapping[str, Any]) -> Array:
    """The common genie's real gain for each value, shaped (n, users). A vector's values share one.

    If the precoder aimed at unequal levels, each user has its weight on top.
    """
    span = settings.get("vector_span", 1)
    if "user_weights" not in settings:
        return best_gain(clean, sent, noise, span)
    weights = np.array(settings["user_weights"], np.float32)
    gain: Array = best_gain(clean * weights, sent, noise * float(np.mean(weights**2)), span)
    return np.asarray(gain * weights)


def in_frames(items: Array, settings: Mapping[str, Any]) -> Array:
    """(n, users) items as (frames, symbols that share a gain, gains). A last frame may be short."""
    span, users = settings.get("vector_span", 1), items.shape[1]
    vectors = min(len(items) // span, settings["frame"])
    if settings.get("equalizer") == "subcarrier":
        return items.reshape(-1, vectors, span * users)
    return items.reshape(-1, vectors * span, users)


def pilots_in_frames(sent: Array, settings: Mapping[str, Any]) -> Array:
    """The part of `in_frames` that the users know."""
    each = 1 if settings.get("equalizer") == "subcarrier" else settings.get("vector_span", 1)
    return in_frames(sent, settings)[:, : settings["pilots"] * each]


def inverse_gain(samples: Array, symbols: Array) -> Array:
    """``1/g`` for the g that best fits ``samples = g·symbols`` along the second axis."""
    dtype = np.complex64 if samples.shape[1] <= _LONGEST_SINGLE_SUM else np.complex128
    match = np.sum(samples * symbols.conj(), axis=1, keepdims=True, dtype=dtype)
    power = np.sum(energy(symbols), axis=1, keepdims=True, dtype=match.real.dtype)
    inverse: Array = (power / np.where(match, match, 1)).astype(np.complex64, copy=False)
    return inverse


def estimated_gain(frames: Array, pilots: Array, constellation: Constellation) -> Array:
    """A real receiver's ``1/g``: from its pilots or else its power, and then its decisions."""
    count = pilots.shape[1]
    if count:
        gain = inverse_gain(frames[:, :count], pilots)
    else:
        power = np.mean(np.square(np.abs(frames), dtype=float), axis=1, keepdims=True)
        gain = (np.where(power, power, 1) ** -0.5).astype(np.float32)
    for _ in range(_REFINEMENTS if frames.shape[1] >= SHORTEST_FIT else 0):
        decided = constellation.points.take(constellation.decide(frames * gain))
        decided[:, :count] = pilots
        gain = inverse_gain(frames, decided)
    return gain
