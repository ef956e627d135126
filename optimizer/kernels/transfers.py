"""Fair shares by local search: within one slot, power moves to a car from cars that lack less.

A transfer keeps every limit, and stands only if it lowers the fleet's total disutility. So it
works on any feasible plan, however that was made, and needs no prices.
"""

from typing import NamedTuple

from optimizer.kernels.compiler import inlined, inner, kernel, span
from optimizer.kernels.layout import (
    BIG,
    CHARGE_CAP,
    TINY_KW,
    TINY_KWH,
    Fleet,
    Ints,
    Record,
    Rows,
    State,
)
from optimizer.kernels.scoring import gains_by_stay
from optimizer.kernels.valley import disutility
from optimizer.problem import Floats

MOST_DONORS = 12
"""In one transfer."""
TRIES = 3
"""Transfers tried for one car in one slot, each passing over one more of the best-off donors."""
BELOW_MINIMUM_RANK = 1e6
LEAST_KW = 1e-3


class Shares(NamedTuple):
    """Working memory. But for `missing_kwh`, it describes the slot being shared."""

    missing_kwh: Floats
    """For each stay: what is due less what is gained. Negative for a surplus."""
    lack_kwh: Floats
    """For each car: the most that it misses at any departure after this slot."""
    rank: Floats
    """For each car: `lack_kwh` as a share of its need, times its priority."""
    by_rank: Ints
    """All cars, sorted once for each pass, which makes the sort for each slot quick."""
    order: Ints
    """The cars that are present, by rising rank."""
    first_donor: Ints
    """For each row: the link of its best-off charging car, or -1."""
    next_donor: Ints
    """For each link: the link of the next car on the same row, or -1."""
    owner: Ints
    """For each link: its car."""
    moved: Ints
    moved_from_kw: Floats
    """The cars that the present transfer has changed, and their power before it."""


@inlined
def share_per_kwh(car: Record) -> float:
    return float(car.priority / max(car.need_kwh, 1e-3))


@inlined
def update_rank(fleet: Fleet, shares: Shares, index: int, t: int) -> None:
    car, lack_kwh = fleet.cars[index], -BIG
    for number in span(car.stay, car.stay_end):
        if fleet.stays[number].depart > t:
            lack_kwh = max(lack_kwh, shares.missing_kwh[number])
    below = lack_kwh > car.spare_kwh + TINY_KWH
    shares.lack_kwh[index] = lack_kwh
    shares.rank[index] = lack_kwh * share_per_kwh(car) + BELOW_MINIMUM_RANK * below


@inner
def sort_by_rank(order: Ints, rank: Floats) -> None:
    """Shellsort."""
    stride = len(order)
    while stride > 1:
        stride = max(stride * 5 // 14, 1)
        for start in range(stride, len(order)):
            index, place = order[start], start
            while place >= stride and rank[order[place - stride]] > rank[index]:
                order[place] = order[place - stride]
                place -= stride
            order[place] = index


@inlined
def battery_range(
    fleet: Fleet, shares: Shares, row: Floats, index: int, t: int
) -> tuple[float, float]:
    """By how many kW the car's charging in slot t may fall and rise, as far as its battery goes."""
    car, fall_kwh, rise_kwh, gained_kwh = fleet.cars[index], BIG, BIG, 0.0
    for number in span(car.stay, car.stay_end):
        stay = fleet.stays[number]
        if car.discharge_kw > 0:
            for slot in range(stay.arrive, stay.depart):
                gained_kwh += min(row[slot] * car.gain, row[slot] * car.loss)
                if slot >= t and row[slot] < 0:
                    fall_kwh = min(fall_kwh, gained_kwh - stay.bottom_kwh)
                elif slot >= t:
                    rise_kwh = min(rise_kwh, stay.top_kwh - gained_kwh)
        elif stay.depart > t:
            rise_kwh = min(rise_kwh, stay.top_kwh - stay.due_kwh + shares.missing_kwh[number])
    return fall_kwh / car.gain, rise_kwh / car.gain


@inlined
def set_power(
    fleet: Fleet, rows: Rows, state: State, shares: Shares, index: int, t: int, kw: float
) -> float:
    """Change one car's charging in one slot. Returns the rise in its disutility."""
    car, step_kw, rise = fleet.cars[index], kw - state.power[index, t], 0.0
    state.power[index, t] = kw
    state.load[t] += step_kw
    for number in span(rows.link_start[index], rows.link_start[index + 1]):
        state.usage[rows.links[number].row, t] += step_kw * rows.links[number].charging
    for number in span(car.stay, car.stay_end):
        if fleet.stays[number].depart > t:
            before_kwh = shares.missing_kwh[number]
            shares.missing_kwh[number] = after_kwh = before_kwh - step_kw * car.gain
            rise += disutility(max(after_kwh, 0.0), share_per_kwh(car), car.spare_kwh)
            rise -= disutility(max(before_kwh, 0.0), share_per_kwh(car), car.spare_kwh)
    update_rank(fleet, shares, index, t)
    return rise


@inlined
def blocking_link(rows: Rows, state: State, index: int, t: int, kw: float) -> tuple[int, float]:
    """The car's first link to a limit with less room than `kw`, and that room in its own kW.

    Its nearest supply comes first, whose donors free room in the limits above it too. If no limit
    blocks, returns -1 and the least room.
    """
    least_kw = BIG
    for number in range(rows.link_start[index], rows.link_start[index + 1]):
        link = rows.links[number]
        if link.charging > 0 and rows.ceiling[link.row] >= BIG:
            room_kw = (rows.upper[link.row, t] - state.usage[link.row, t]) / link.charging
            if room_kw < kw:
                return number, room_kw
            least_kw = min(least_kw, room_kw)
    return -1, least_kw


@inlined
def room_apart_kw(rows: Rows, state: State, index: int, donor: int, t: int) -> float:
    """The least room that the car has in the limits which the donor is not under."""
    least_kw = BIG
    for number in span(rows.link_start[index], rows.link_start[index + 1]):
        link, shared = rows.links[number], False
        for other in span(rows.link_start[donor], rows.link_start[donor + 1]):
            shared |= rows.links[other].row == link.row
        if link.charging > 0 and not shared:
            room_kw = (rows.upper[link.row, t] - state.usage[link.row, t]) / link.charging
            least_kw = min(least_kw, room_kw)
    return least_kw


@inlined
def fair_step_kw(fleet: Fleet, shares: Shares, index: int, donor: int, ratio: float) -> float:
    """The kW that would even out two cars' shares, if each takes `ratio` kW from the donor."""
    car, other = fleet.cars[index], fleet.cars[donor]
    lack_kwh, other_kwh, lost = shares.lack_kwh[index], shares.lack_kwh[donor], ratio * other.gain
    weight, other_weight = share_per_kwh(car), share_per_kwh(other)
    kw = (lack_kwh * weight - other_kwh * other_weight) / (weight * car.gain + other_weight * lost)
    kw = max(kw, -other_kwh / lost)  # A surplus costs the donor nothing.
    below_kw = (lack_kwh - car.spare_kwh) / car.gain
    spare_kw = (other.spare_kwh - other_kwh) / lost
    if spare_kw > LEAST_KW:  # Minimum charges come first, on both sides.
        return float(min(max(kw, below_kw), spare_kw))
    return float(min(kw, below_kw))


@inlined
def donor_after(state: State, shares: Shares, link: int, index: int, t: int) -> int:
    """The first link from this one on whose car still charges, and is not car `index`."""
    while link >= 0 and (shares.owner[link] == index or state.power[shares.owner[link], t] <= 0):
        link = shares.next_donor[link]
    return link


@inner
def transfer(
    fleet: Fleet, rows: Rows, state: State, shares: Shares, index: int, t: int, kw: float, link: int
) -> float:
    """Raise the car by `kw`, and make room for that, from the donor of `link` on.

    Returns the fall in disutility, or 0 after undoing a transfer that is no gain or breaks a limit.
    """
    shares.moved[0], shares.moved_from_kw[0], count = index, state.power[index, t], 1
    rise = set_power(fleet, rows, state, shares, index, t, state.power[index, t] + kw)
    row = rows.links[link].row if link >= 0 else -1
    for _ in range(MOST_DONORS):
        own = blocking_link(rows, state, index, t, -TINY_KW)[0]
        if own < 0:
            break
        if row < 0 or state.usage[row, t] <= rows.upper[row, t] + TINY_KW:
            row = rows.links[own].row
            link = shares.first_donor[row]
        link = donor_after(state, shares, link, index, t)
        if link < 0:
            break
        donor = shares.owner[link]
        had_kw, floor_kw = state.power[donor, t], fleet.cars[donor].min_kw
        left_kw = had_kw - (state.usage[row, t] - rows.upper[row, t]) / rows.links[link].charging
        left_kw = max(left_kw, floor_kw) if left_kw > TINY_KW else 0.0
        fall_kw = battery_range(fleet, shares, state.power[donor], donor, t)[0]
        if 0 < had_kw - left_kw <= fall_kw:
            shares.moved[count], shares.moved_from_kw[count], count = donor, had_kw, count + 1
            rise += set_power(fleet, rows, state, shares, donor, t, left_kw)
        link = shares.next_donor[link]

    kept = rise < -TINY_KWH / 10
    for moved in shares.moved[:count]:
        for number in span(rows.link_start[moved], rows.link_start[moved + 1]):
            row = rows.links[number].row
            if rows.ceiling[row] >= BIG and state.usage[row, t] > rows.upper[row, t] + 9 * TINY_KW:
                kept = False
    if kept:
        return -rise
    for step in range(count - 1, -1, -1):
        set_power(fleet, rows, state, shares, shares.moved[step], t, shares.moved_from_kw[step])
    return 0.0


@inlined
def serve(
    fleet: Fleet, rows: Rows, state: State, shares: Shares, index: int, t: int, near: float
) -> float:
    """Give one short car more power in slot t, if a transfer gains. Returns that gain."""
    car, had_kw = fleet.cars[index], state.power[index, t]
    most_kw = min(car.max_kw, fleet.profiles[car.profile, CHARGE_CAP, t]) - had_kw
    if had_kw < 0 or most_kw < LEAST_KW:
        return 0.0
    most_kw = min(most_kw, battery_range(fleet, shares, state.power[index], index, t)[1])
    least_kw = LEAST_KW if had_kw > 0 else max(car.min_kw, LEAST_KW)
    if most_kw < least_kw:
        return 0.0
    wanted_kw = min(max(shares.lack_kwh[index] / car.gain, least_kw), most_kw)
    own, room_kw = blocking_link(rows, state, index, t, least_kw)
    if own < 0:
        return transfer(fleet, rows, state, shares, index, t, min(wanted_kw, room_kw), own)

    row = rows.links[own].row
    link = shares.first_donor[row]
    for _ in range(TRIES):
        link = donor_after(state, shares, link, index, t)
        if link < 0:
            break
        donor = shares.owner[link]
        # A donor that lacks nothing may find room elsewhere, so even a small transfer is useful.
        apart = near if shares.lack_kwh[donor] > TINY_KWH else 0.0
        if shares.rank[donor] >= shares.rank[index] - apart:
            break
        ratio = rows.links[own].charging / rows.links[link].charging
        kw = room_kw + fair_step_kw(fleet, shares, index, donor, ratio)
        kw = min(max(kw, least_kw), wanted_kw)
        apart_kw = room_apart_kw(rows, state, index, donor, t)
        if apart_kw >= least_kw:  # Otherwise those limits need donors of their own.
            kw = min(kw, apart_kw)
        # The donor either stops, or keeps at least its floor.
        all_kw = room_kw + state.power[donor, t] / ratio
        part_kw = all_kw - fleet.cars[donor].min_kw / ratio
        if kw > part_kw:
            stops = part_kw < least_kw or (kw > (part_kw + all_kw) / 2 and all_kw <= wanted_kw)
            kw = min(max(all_kw, least_kw), most_kw) if stops else part_kw
        gain = transfer(fleet, rows, state, shares, index, t, kw, link)
        link = shares.next_donor[link]
        if gain > 0:
            if link >= 0 and (
                state.power[donor, t] <= 0 or shares.rank[donor] > shares.rank[shares.owner[link]]
            ):
                shares.first_donor[row] = link
            return gain
    return 0.0


@kernel
def even_out(
    fleet: Fleet, rows: Rows, state: State, shares: Shares, slots: Ints, near: float
) -> float:
    """Make transfers in each of `slots` in turn. Returns the fall in disutility, in kWh.

    Cars whose ranks differ by less than `near` count as equal. Rows with a price ceiling are
    costs and no limits, and may be broken.
    """
    gains_by_stay(fleet, state.power, shares.missing_kwh)
    for stay in range(len(fleet.stays)):
        shares.missing_kwh[stay] = fleet.stays[stay].due_kwh - shares.missing_kwh[stay]
    for index in range(len(fleet.cars)):
        for number in span(rows.link_start[index], rows.link_start[index + 1]):
            shares.owner[number] = index
        update_rank(fleet, shares, index, fleet.cars[index].first - 1)
    sort_by_rank(shares.by_rank, shares.rank)
    total = 0.0
    for t in slots:
        count = short = 0
        for index in shares.by_rank:
            if fleet.cars[index].first <= t < fleet.cars[index].last:
                update_rank(fleet, shares, index, t)
                lacks = shares.lack_kwh[index] > 10 * TINY_KWH
                if lacks or state.power[index, t] > 0:
                    shares.order[count], count, short = index, count + 1, short + lacks
        if not short:
            continue
        sort_by_rank(shares.order[:count], shares.rank)
        for limit in range(len(shares.first_donor)):
            shares.first_donor[limit] = -1
        for place in range(count - 1, -1, -1):
            index = shares.order[place]
            for number in range(rows.link_start[index], rows.link_start[index + 1]):
                link = rows.links[number]
                if link.charging > 0 and state.power[index, t] > 0:
                    shares.next_donor[number] = shares.first_donor[link.row]
                    shares.first_donor[link.row] = number
        for place in range(count - 1, count - 1 - short, -1):
            total += serve(fleet, rows, state, shares, shares.order[place], t, near)
    return total
