"""Economic dispatch of generators, suppliers and demand response on quadratic curves."""

from typing import NamedTuple

import numpy as np

from optimizer.problem import Floats

LEAST_BEND = 1e-9
"""Makes a straight curve rise a little, so that one marginal price means one output."""


class Sources(NamedTuple):
    """At P kW, a source runs up fixed + linear x P + square x P² an hour, and nothing at 0."""

    max_kw: Floats
    """[slot, source]"""
    curves: Floats
    """[cost | emissions, fixed | linear | square, source]"""

    def dispatch(self, load_kw: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The outputs [member, slot, source] of least weighted sum, and the marginal price.

        `load_kw` is [member, slot] and `weights` is [member, cost | emissions]. All sources that
        are between their bounds run at one marginal price; the fixed terms play no part.
        """
        _, linear, square = np.einsum("mo,ocs->cms", weights, self.curves)[:, :, None, :]
        rise = 2 * np.maximum(square, LEAST_BEND * weights.sum(axis=1)[:, None, None])
        full = linear + rise * self.max_kw
        kinks = np.sort(np.concatenate([np.broadcast_to(linear, full.shape), full], axis=-1))
        offers = (kinks[..., None] - linear[..., None, :]) / rise[..., None, :]
        supply_kw = offers.clip(0, self.max_kw[:, None, :]).sum(axis=-1)
        served_kw = load_kw.clip(0, self.max_kw.sum(axis=1))[..., None]
        upper = (supply_kw < served_kw).sum(axis=-1, keepdims=True).clip(1, kinks.shape[-1] - 1)
        (low, high), (low_kw, high_kw) = (
            (np.take_along_axis(table, upper - 1, -1), np.take_along_axis(table, upper, -1))
            for table in (kinks, supply_kw)
        )
        price = low + (high - low) * (served_kw - low_kw) / np.maximum(high_kw - low_kw, 1e-12)
        return ((price - linear) / rise).clip(0, self.max_kw), price[..., 0]

    def hourly(self, output_kw: Floats) -> Floats:
        """[member, cost | emissions], as rates summed over the slots."""
        terms = np.array([output_kw > 1e-6, output_kw, output_kw**2]).sum(axis=2)
        return np.asarray(np.einsum("cms,ocs->mo", terms, self.curves))
