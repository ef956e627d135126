"""What must not reach a log, a topic or a page."""

import re

MASK = "***"
_SECRET = re.compile(r"authorizationkey|passw|passphrase|secret|token|idtag|rfid|psk|simpin", re.I)


def is_secret(name: str) -> bool:
    """Judged by a configuration key's name."""
    return bool(_SECRET.search(name))


def mask_tag(tag: str) -> str:
    """Enough to tell two cards apart, and too little to copy one."""
    return MASK + (tag[-2:] if len(tag) >= 8 else "")
