"""A column's cells, packed so that they take about as much memory as they did in the file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK_ROWS = 256
SAMPLE_CELLS = 97

Rows = NDArray[np.intp]


def batches(cells: Iterable[str], size: int = 16 * BLOCK_ROWS) -> Iterator[list[str]]:
    rest = iter(cells)
    while batch := list(islice(rest, size)):
        yield batch


class Cells(Sequence[str]):
    """A string of its own would cost each cell some fifty bytes more."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._blocks: list[bytes] = []
        self._count = 0
        for block in batches(cells, BLOCK_ROWS):
            self.add_block(block)

    def add_block(self, cells: Sequence[str]) -> None:
        """Every block but the last has BLOCK_ROWS cells. No cell holds a NUL."""
        self._blocks.append("\0".join(cells).encode(errors="replace"))
        self._count += len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.decode().split("\0") for block in self._blocks)

    def __getitem__(self, row: Any) -> Any:
        block, place = divmod(range(self._count)[row], BLOCK_ROWS)
        return self._blocks[block].split(b"\0", place + 1)[place].decode()


class SomeCells(Sequence[str]):
    """The cells of some rows, which are given in rising order."""

    def __init__(self, cells: Sequence[str], rows: Rows) -> None:
        self._cells, self._rows = cells, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        wanted = np.zeros(len(self._cells), bool)
        wanted[self._rows] = True
        return compress(self._cells, wanted.tobytes())

    def __getitem__(self, row: Any) -> Any:
        return self._cells[int(self._rows[row])]


def sample(cells: Sequence[str]) -> list[str]:
    """Some filled cells from all along a column."""
    # Uneven strides, so as not to fall in step with rows that repeat in a pattern.
    rows = sorted({int(n * 0.618034 % 1 * len(cells)) for n in range(SAMPLE_CELLS)})
    found = [cells[row] for row in rows if cells[row]] if len(cells) > SAMPLE_CELLS else []
    return found if len(found) > 10 else list(islice(filter(None, cells), SAMPLE_CELLS))


def coded(cells: Iterable[str]) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct cells in order of first use, and each row's place among them."""
    places: dict[str, int] = {}
    codes = np.fromiter((places.setdefault(cell, len(places)) for cell in cells), np.int32)
    return list(places), codes
