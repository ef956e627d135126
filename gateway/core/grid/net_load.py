"""The station's load without the cars, steadied enough for the fleet to follow it."""

import math

from gateway.core.grid import meter_delay
from gateway.core.grid.meter_delay import RESPONSE_S
from gateway.core.model.meter_record import MeterRecord
from gateway.core.model.site import NetLoad

SMOOTHING_S = 90
# A change of this many times the noise is a real step, and is followed at once.
STEP_NOISES = 4
NOISE_GAIN = 0.02
LEAST_CHANGE_KW = 0.3


def follow(net: NetLoad, record: MeterRecord, now_s: float, load_kw: float) -> float:
    """`load_kw` is with the cars, less the sun that is curtailed. Return when to look again."""
    lately = meter_delay.between(record, now_s - record.delay - RESPONSE_S, now_s)
    cars_kw = [cars.likely_kw for cars in lately]
    if net.kw is None or not now_s - net.at_s >= 0:
        net.kw = net.smooth_kw = load_kw - cars_kw[0]
    # The cars may have moved since the reading, so take the nearest value that it can mean.
    low_kw, high_kw = load_kw - max(cars_kw), load_kw - min(cars_kw)
    error_kw = min(max(net.smooth_kw, low_kw), high_kw) - net.smooth_kw
    step_kw = STEP_NOISES * net.noise_kw + LEAST_CHANGE_KW
    gain = 1.0 if abs(error_kw) > step_kw else -math.expm1(-(now_s - net.at_s) / SMOOTHING_S)
    net.smooth_kw, net.at_s = net.smooth_kw + gain * error_kw, now_s
    if high_kw - low_kw < step_kw:
        net.noise_kw += NOISE_GAIN * (1.25 * min(abs(error_kw), step_kw) - net.noise_kw)
    if abs(net.smooth_kw - net.kw) > max(LEAST_CHANGE_KW, net.noise_kw / 2):
        net.kw = net.smooth_kw
    unsure = abs(load_kw - cars_kw[0] - net.smooth_kw) > LEAST_CHANGE_KW
    return now_s + RESPONSE_S if unsure else math.inf
