"""The inner loops of the receiver. Each sums in a fixed order, so chunks change no digit."""

import numpy as np

from midrise._arrays import Array
from midrise.kernels.dot import exact_part_products
from midrise.kernels.jit import kernel


@kernel
def best_gain(clean: Array, symbols: Array, noise: float, gains: Array) -> None:
    """Fill each vector's row of gains with ``β = Re(sᴴz) / (‖z‖² + users·σ²)``."""
    for vector in range(len(clean)):
        real, imag, _, _ = exact_part_products(clean, vector, clean, vector)
        power = real + imag + gains.shape[1] * noise
        real, imag, _, _ = exact_part_products(clean, vector, symbols, vector)
        gain = np.float32((real + imag) / power if power else 0.0)
        for user in range(gains.shape[1]):
            gains[vector, user] = gain


@kernel
def amplify(parts: Array, gains: Array, out: Array) -> None:
    """``βz``."""
    for i in range(len(gains)):
        out[2 * i], out[2 * i + 1] = gains[i] * parts[2 * i], gains[i] * parts[2 * i + 1]


@kernel
def squared_errors(
    sent: Array, parts: Array, gains: Array | None, noise: float, out: Array
) -> None:
    """``|s − βz|² + β²σ²``. With no gains, β is 1."""
    for i in range(len(out)):
        gain = np.float32(1) if gains is None else gains[i]
        real, imag = sent[2 * i] - gain * parts[2 * i], sent[2 * i + 1] - gain * parts[2 * i + 1]
        out[i] = real * real + imag * imag + gain * (gain * np.float32(noise))


@kernel
def qam_labels(parts: Array, scale: float, side: int, labels: Array) -> None:
    """The Gray label of the nearest point, for levels that lie ``1/scale`` apart."""
    factor, middle, top = np.float32(scale), np.float32((side - 1) / 2), np.float32(side - 1)
    for i in range(len(labels)):
        real = np.int32(min(max(np.rint(parts[2 * i] * factor + middle), np.float32(0)), top))
        imag = np.int32(min(max(np.rint(parts[2 * i + 1] * factor + middle), np.float32(0)), top))
        labels[i] = np.int32((real ^ real >> 1) * side + (imag ^ imag >> 1))
