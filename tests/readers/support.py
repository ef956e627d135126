from datetime import UTC, datetime, timedelta

START = datetime(2024, 3, 11, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(72)]
KW = [900 + 7.25 * hour for hour in range(72)]


def series_text(header="time,demand_kw", row="{t:%Y-%m-%d %H:%M},{kw}", times=TIMES):
    rows = [
        row.format(t=t, kw=kw, w=kw * 1000, mw=kw / 1000) for t, kw in zip(times, KW, strict=False)
    ]
    return "\n".join([header, *rows]) + "\n"


def saved(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
