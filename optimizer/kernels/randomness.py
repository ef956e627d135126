"""Random numbers for kernels: SplitMix64, whose whole state is one integer in an array."""

import numpy as np

from optimizer.kernels.compiler import inlined, kernel
from optimizer.kernels.layout import Ints

STEP, FIRST_MIX, SECOND_MIX = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64
)


@inlined
def uniform(stream: Ints) -> float:
    """From 0 to below 1."""
    bits = np.uint64(stream[0]) + STEP
    stream[0] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIX
    return float(np.int64(bits >> np.uint64(24)) * 2.0**-40)


@inlined
def draw(stream: Ints, count: int) -> int:
    """From 0 to `count` - 1."""
    return int(uniform(stream) * count)


@kernel
def between(stream: Ints, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)


@kernel
def shuffle(stream: Ints, order: Ints) -> None:
    for place in range(1, len(order)):
        other = draw(stream, place + 1)
        order[place], order[other] = order[other], order[place]
