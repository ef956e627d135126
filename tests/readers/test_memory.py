import tracemalloc
from datetime import timedelta

import pytest

from readers import layout, read_series, read_sessions
from readers.errors import InputError
from tests.readers.support import START, saved, series_text

FORMS = {
    read_series: ("time,kW", "{t:%F %R},{t.hour}.5"),
    read_sessions: ("id,driver,from,to,kWh", "S{n},D{t.hour},{t:%F %R},{t:%F} 23:59,7.5"),
}


@pytest.mark.parametrize("read", FORMS)
def test_each_further_byte_of_a_file_takes_at_most_five_of_memory(tmp_path, monkeypatch, read):
    # Batches have a fixed size. Made small, they are full in both files, and cancel out.
    monkeypatch.setattr("readers.times.BATCH_ROWS", 1000)
    monkeypatch.setattr("readers.text.PIECE_BYTES", 10_000)
    (header, row), sizes, peaks = FORMS[read], [], []
    for count in (10, 2_000, 5_000):
        rows = (row.format(t=START + timedelta(minutes=15 * n), n=n) for n in range(count))
        path = saved(tmp_path, "\n".join([header, *rows]))
        tracemalloc.start()
        read(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(path.stat().st_size)
    assert peaks[2] - peaks[1] < 5 * (sizes[2] - sizes[1])


def test_running_out_of_memory_is_a_refusal(tmp_path, monkeypatch):
    def full(*_):
        raise MemoryError

    monkeypatch.setattr(layout, "find_dates", full)
    with pytest.raises(InputError, match=r"data\.csv: too large for the memory.*shorter period"):
        read_series(saved(tmp_path, series_text()))
