"""What must not reach a log, a topic or a page."""

import re

MASK = "***"
_SECRET = re.compile(r"authorizationkey|passw|passphrase|secret|token|idtag|rfid|psk|simpin", re.I)
_SECRET_SETTING = re.compile(r"(?<!vol)tag|identifier|key\W*$|pwd|pin\W*$|card|uid", re.I)


def is_secret(field: str) -> bool:
    return bool(_SECRET.search(field))


def is_secret_setting(key: str) -> bool:
    """Vendors name their own configuration keys, so this casts a wider net."""
    return is_secret(key) or bool(_SECRET_SETTING.search(key))


def mask_tag(tag: str) -> str:
    """Enough to tell two cards apart, and too little to copy one."""
    return MASK + (tag[-2:] if len(tag) >= 8 else "")
