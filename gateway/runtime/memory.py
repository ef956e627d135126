"""Left to itself, glibc keeps for ever the memory that a plan's passing arrays have used."""

import ctypes

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MB = 1 << 20


def tune_allocator() -> None:
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_MMAP_THRESHOLD, 2 * MB)
        mallopt(M_TRIM_THRESHOLD, 16 * MB)


def release_free_memory() -> None:
    """Free gaps between lasting allocations would otherwise add up, day by day."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)
