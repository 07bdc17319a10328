"""Gray-mapped QAM and PSK of unit mean energy."""

import math
import re

import numpy as np

from midrise._arrays import Array, parts_of
from midrise._checks import one_of
from midrise.errors import InputError, suggest
from midrise.stream.block import Block

NAMES = (
    *("bpsk", "qpsk", "8psk", "16psk", "32psk", "64psk"),
    *("16qam", "64qam", "256qam", "1024qam"),
)
_ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}


def canonical_name(modulation: object) -> str:
    """The one spelling of a modulation, so that ``16-QAM`` and ``qam16`` are ``16qam``."""
    name = re.sub(r"^(qam|psk)(\d+)$", r"\2\1", re.sub(r"[-_\s]", "", str(modulation).lower()))
    name = _ALIASES.get(name, name)
    if name not in NAMES:
        known = ", ".join(NAMES)
        advice = f"choose from {known}" if name[:1].isdigit() else suggest(name, NAMES)
        raise InputError(f"unknown modulation {modulation!r}: {advice}")
    return name


def gray(index: Array) -> Array:
    """The label of each position, such that neighbours differ in one bit."""
    label: Array = index ^ (index >> 1)
    return label


class Constellation:
    """A modulation's points, each with the label that its bits spell, first bit highest.

    In QAM the first half of the bits picks the real part, and the second the imaginary part.
    With ``mapping="nr"``, as on coded links, QAM follows TS 38.211: even bits pick the real part.

    >>> qpsk = Constellation("qpsk")
    >>> qpsk.bits(qpsk.decide(np.array([0.9 - 0.2j], np.complex64)))
    array([[1, 0]], dtype=uint8)
    """

    def __init__(self, modulation: str, mapping: str | None = None) -> None:
        self.name = canonical_name(modulation)
        self.size = {"bpsk": 2, "qpsk": 4}.get(self.name) or int(self.name[:-3])
        self.bits_per_symbol = self.size.bit_length() - 1
        self.side = math.isqrt(self.size) if self.name == "qpsk" or "qam" in self.name else 0
        """The levels in each real dimension of a square QAM, or 0 for PSK."""
        self.spacing = math.sqrt(6 / (self.size - 1))
        """The distance between two levels of a square QAM."""
        places = np.arange(self.size)
        if self.side:
            real, imag = np.divmod(places, self.side)
            labels = gray(real) * self.side + gray(imag)
            points = (real + 1j * imag - (1 + 1j) * (self.side - 1) / 2) * self.spacing
        else:
            labels = gray(places)
            points = np.exp(2j * np.pi * places / self.size).round(15)
        self._weights = 1 << np.arange(self.bits_per_symbol)[::-1]
        self._bits = (places[:, None] & self._weights > 0).astype(np.uint8)
        self._relabel = None
        if mapping and one_of("qam_mapping", mapping, ["nr"]) and self.side:
            halves = self._bits.reshape(self.size, 2, -1)
            self._relabel = self.labels(1 - halves.swapaxes(1, 2).reshape(self.size, -1))
            labels = self._relabel[labels]
        self.points = points[np.argsort(labels)].astype(np.complex64)
        """The point of each label."""

    def bits(self, labels: Array) -> Array:
        """The bits of each label, on a new last axis."""
        bits: Array = self._bits.take(labels, axis=0)
        return bits

    def labels(self, bits: Array) -> Array:
        """The reverse of `bits`."""
        labels: Array = bits @ self._weights
        return labels

    def decide(self, samples: Array) -> Array:
        """The label of the nearest point to each complex64 sample."""
        from midrise.link import _kernels

        if not self.side:
            places = np.rint(np.angle(samples) * (self.size / (2 * np.pi))) % self.size
            return gray(places.astype(np.intp))
        labels = np.empty(samples.shape, np.intp)
        _kernels.qam_labels(parts_of(samples).ravel(), 1 / self.spacing, self.side, labels.ravel())
        return labels if self._relabel is None else self._relabel.take(labels)

    def position(self, samples: Array) -> Array:
        """The real and imaginary parts, interleaved, on a scale where QAM level i lies at i."""
        parts = parts_of(samples)
        position: Array = parts * (1 / self.spacing) + (self.side - 1) / 2
        return position

    def levels(self, samples: Array) -> Array:
        """The nearest QAM level to each `position`."""
        levels: Array = np.rint(self.position(samples)).clip(0, self.side - 1)
        return levels


def stream_constellation(block: Block) -> Constellation:
    """The constellation that a block's settings name."""
    return Constellation(block.require("modulation"), block.settings.get("qam_mapping"))
