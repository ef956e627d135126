"""The method of multipliers: sweeps of convex best responses, each followed by a price update."""

from optimizer.kernels.compiler import kernel, span
from optimizer.kernels.layout import BIG, Costs, Fleet, Ints, Records, Rows, State
from optimizer.kernels.randomness import shuffle
from optimizer.kernels.subproblem import set_subproblem
from optimizer.kernels.sweep import move
from optimizer.kernels.valley import convex_response

PriceUpdate = tuple[float, float, float, float]
"""Over the excesses that moved a price: the largest in kW, their cost at that price, and their
penalty. Then the sum of price x excess over all rows."""
Iterated = tuple[int, float, float, float, float, float]
"""The sweeps made, the next rho, and the last sweep's progress, residual, largest excess in kW,
and sum of price x excess."""

NEARLY_KEPT = 0.1
"""A limit's excess, as a share of one car's power, that rounding can be left to remove."""


@kernel
def update_prices(rows: Rows, state: State, step: float, margin_kw: float) -> PriceUpdate:
    """Move each price by `step` x its row's excess, within zero and its ceiling."""
    worst_kw = slackness = movement = priced = 0.0
    for row in range(len(state.price)):
        price, usage, upper = state.price[row], state.usage[row], rows.upper[row]
        ceiling = rows.ceiling[row]
        for t in range(len(price)):
            excess_kw, before = usage[t] - upper[t], price[t]
            price[t] = min(max(before + step * (excess_kw + margin_kw), 0.0), ceiling)
            moved_kw = (price[t] - before) / step
            worst_kw = max(worst_kw, moved_kw)
            slackness += (ceiling if moved_kw > 0 and ceiling < BIG else price[t]) * abs(moved_kw)
            movement += step * moved_kw**2 / 2
            priced += price[t] * excess_kw
    return worst_kw, slackness, movement, priced


@kernel
def relax(
    fleet: Fleet,
    rows: Rows,
    costs: Costs,
    state: State,
    order: Ints,
    sweep_settings: Records,
    subproblems: Records,
    stream: Ints,
    sweep_range: tuple[int, int],
    rho_range: tuple[float, float],
    tolerances: tuple[float, float],
    car_kw: float,
) -> Iterated:
    """Sweep in RELAX mode, in a new random `order` each time, until converged.

    The ranges are the least and the most. It has converged when the limits are nearly kept, and
    both the residual and progress x rho are within their `tolerances`.
    """
    settings, sub = sweep_settings[0], subproblems[0]
    sweeps, progress, residual, excess_kw, priced = 0, 0.0, 0.0, 0.0, 0.0
    while sweeps < sweep_range[1]:
        shuffle(stream, order)
        progress = 0.0
        for index in order:
            car, row = fleet.cars[index], state.power[index]
            if car.last == car.first:
                continue
            set_subproblem(sub, fleet, rows, costs, state, index, settings)
            convex_response(sub)
            state.level[index], gain = sub.guess, 0.0
            for t in span(car.first, car.last):
                sub.best[t] = sub.power[t]
                gain += sub.buy_curve[t] * (sub.power[t] - sub.old[t]) ** 2 / 2
            if gain > 0:
                progress += gain
                links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
                move(sub, row, state.load, state.usage, links)
        excess_kw, slackness, movement, priced = update_prices(rows, state, settings.rho, 0.0)
        sweeps, residual = sweeps + 1, progress + slackness
        # Residual balancing: adapt rho so that power and prices converge at the same pace.
        if movement > 2 * progress and excess_kw > car_kw / 100:
            settings.rho = min(settings.rho * 2, rho_range[1])
        elif progress > 4 * movement:
            settings.rho = max(settings.rho / 2, rho_range[0])
        quiet = residual <= tolerances[0] and progress * settings.rho <= tolerances[1]
        if quiet and excess_kw <= car_kw * NEARLY_KEPT and sweeps >= sweep_range[0]:
            break
    return sweeps, settings.rho, progress, residual, excess_kw, priced
