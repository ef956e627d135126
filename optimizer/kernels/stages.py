"""Tables over slots and stages of the generator sets: litres burnt, and Benders cuts."""

from optimizer import gensets
from optimizer.gensets import BARRED_L, USABLE_TOLERANCE_KW, Stages
from optimizer.kernels.compiler import kernel
from optimizer.kernels.layout import BIG, Ints
from optimizer.problem import Floats

cheapest_path = kernel(gensets.cheapest_path)


@kernel
def least_litres(stages: Stages, load_kw: Floats, table: Floats, path: Ints) -> float:
    """Fill `path` with the stages that burn least. `table` is scratch, as `gensets.burn_table`."""
    last = table.shape[1] - 1
    for t in range(len(load_kw)):
        for stage in range(last + 1):
            burnt_l = stages.l_per_kw[stage] * max(load_kw[t], stages.least_kw[stage])
            fits = stage == last or load_kw[t] <= stages.usable_kw[stage] + USABLE_TOLERANCE_KW
            table[t, stage] = stages.idle_l[stage] + burnt_l if fits else BARRED_L
    return cheapest_path(table, stages.start_l, stages.running, path)


@kernel
def fill_cut(
    stages: Stages,
    weight: float,
    net_kw: Floats,
    range_kw: Floats,
    price: Floats,
    probes: Floats,
    barrier: float,
    table: Floats,
) -> None:
    """Set table[slot, stage] to the best of the lower bounds that the probed prices of load give.

    Probe k is the price price[slot] + probes[0, k, slot], at which the cars' dual is higher by
    probes[1, k, slot]. The load lies within range_kw[0]..range_kw[1], and litres cost `weight`.
    A stage that cannot carry even the lowest load is made far dearer than any that can.
    """
    slots, last = table.shape[0], table.shape[1] - 1
    widest = 0.0
    for t in range(slots):
        low_kw, least, most = range_kw[0, t], BIG, -BIG
        for stage in range(last + 1):
            high_kw, floor_kw = range_kw[1, t], stages.least_kw[stage]
            if stage < last:
                high_kw = min(high_kw, stages.usable_kw[stage] + USABLE_TOLERANCE_KW)
            # The station's cost is piecewise linear, so its least lies at an end or at the kink.
            kink_kw, per_kw = min(max(floor_kw, low_kw), high_kw), weight * stages.l_per_kw[stage]
            best = -BIG
            for k in range(probes.shape[1]):
                paid, value = price[t] + probes[0, k, t], BIG
                for kw in (low_kw, high_kw, kink_kw):
                    value = min(value, per_kw * max(kw, floor_kw) - paid * (kw - net_kw[t]))
                best = max(best, value + probes[1, k, t])
            table[t, stage] = best = best + weight * stages.idle_l[stage]
            least, most = min(least, best), max(most, best)
        widest = max(widest, most - least)
    for t in range(slots):
        for stage in range(last):
            if range_kw[0, t] > stages.usable_kw[stage] + USABLE_TOLERANCE_KW:
                table[t, stage] = table[t, last] + 1e3 * (barrier + widest)
