"""Past demand and PV from the operator's own file, so that forecasts start well."""

import readers
from gateway.core.model.changes import IslandRow, Stored
from gateway.core.model.schedule import SLOT_S
from gateway.settings import Settings
from gateway.store.records import FORECAST_HISTORY_S


def with_history_file(stored: Stored, settings: Settings, now_s: float) -> Stored:
    """Where the file and the store overlap, the store is right."""
    if settings.island.history is None:
        return stored
    island = readers.read_island(settings.island.history, settings.site.timezone).resampled(SLOT_S)
    past = island.measured & (island.times_s < now_s)
    columns = (island.times_s[past], island.pv_kw[past], island.demand_kw[past])
    rows = [
        IslandRow(s, None, pv, None, kw)
        for s, pv, kw in zip(*(c.tolist() for c in columns), strict=True)
    ]
    merged = {row.start_s: row for row in (*rows[-FORECAST_HISTORY_S // SLOT_S :], *stored.island)}
    stored.island = sorted(merged.values(), key=lambda row: row.start_s)
    return stored
