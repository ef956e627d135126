"""A brake on guessing passwords."""

import time

MAX_FAILURES = 10
WINDOW_S = 60
MAX_CALLERS = 10_000


class LoginThrottle:
    """Ten failures within a minute shut a caller out for the rest of that minute."""

    def __init__(self) -> None:
        self._failures: dict[str, tuple[float, int]] = {}

    def blocked(self, caller: str) -> bool:
        return self._recent(caller)[1] >= MAX_FAILURES

    def fail(self, caller: str) -> None:
        since_s, count = self._recent(caller)
        self._failures.pop(caller, None)
        self._failures[caller] = (since_s, count + 1)
        if len(self._failures) > MAX_CALLERS:
            del self._failures[next(iter(self._failures))]

    def _recent(self, caller: str) -> tuple[float, int]:
        now_s = time.monotonic()
        since_s, count = self._failures.get(caller, (now_s, 0))
        return (since_s, count) if now_s - since_s < WINDOW_S else (now_s, 0)
