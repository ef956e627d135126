"""Which code page a file that is not Unicode was saved in.

Each page is scored by how likely its reading of the words is as writing, in natural logarithms.
General detectors need more text than the one or two words that a header may hold.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

from readers import vocabulary
from readers.names import says, unit_of

UNLIKELY = -10.0  # a letter or a spelling that the language does not have
KNOWN_WORD = 8.0  # for a word by which columns are known
CLEAR_LEAD = 2.0
LEAST_PER_BYTE = -6.5  # below this the best reading is no writing either
SIGNS = "°²³µ€£§±·×–—‘’“”„«»…\xa0№"
_WORD = re.compile(rb"[@-~]{0,30}[\x80-\xff](?:[@-~\x80-\xff]|[./][\x80-\xff]){0,60}")


class CodePage(NamedTuple):
    codec: str
    name: str
    score: Callable[[str], float]
    prior: float = -3.0
    latin: bool = False


def _alphabet(by_frequency: str, word: str) -> float:
    """For Greek, Cyrillic and others, whose words hold no Latin letters."""
    score = 0.0
    for letter in word.lower():
        if (rank := by_frequency.find(letter)) >= 0:
            score -= 2.2 + 0.11 * rank
        elif not letter.isascii():
            score += -6 if letter in SIGNS else UNLIKELY
    for before, after in pairwise(word):
        if before.isalpha() and after.isalpha():
            score -= 6 * (before.isascii() != after.isascii())
    for part in re.findall(r"[^\W\d_]+", word):
        score -= 8 * (part not in (part.lower(), part.upper(), part.title()))
    return score - 4 * len(re.findall(r"[{}\\^`~]", word))  # second bytes of East Asian pages


def _greek(word: str) -> float:
    score = _alphabet("ατοεινρσπκμηλυςίόάέδγωήχθύφώβξζψϊϋΐΰ", word)
    for part in re.findall(r"[^\W\d_]+", word):
        accents = len(re.findall("[άέήίόύώ]", part.lower()))
        score -= 5 * (len(re.findall(r"ς.|σ$", part)) + max(accents - 1, 0))
        if len(part) > 3 and not part.isupper():  # such a word has exactly one accent
            score += 1.5 if accents == 1 else -3
    return score


def _cyrillic(word: str) -> float:
    score = _alphabet("оаеинтрсвлкмдпуяыгзбьічйхжшюцщэфъєїё", word)
    return score - 5 * len(re.findall(r"\b[ьъы]|[аеиоуыэюя][ьъы]|[^аеиоуыэюяіє\W]{5}", word, re.I))


def _latin(letters: str, word: str) -> float:
    """Accented letters stand singly or in pairs among plain ones."""
    score = -4.0 * len(re.findall(r"(?=[^\0-\x7f]{3})", word))
    for place, letter in enumerate(word):
        before, after = word[place - 1 : place], word[place + 1 : place + 2]
        if letter.isascii():
            continue
        if letter in letters or letter.lower() in letters:
            score -= 3 if re.search("[A-Za-z]", word) else 5
            score -= 1.3 * (letter in "ðþýÐÞÝ")  # rarer than the Turkish letters in their place
            score -= 5 * (letter.isupper() and before.islower())
        else:
            inside = before.isalpha() and after.isalpha() and letter not in "’·\xa0–"
            score += -4 if letter in SIGNS and not inside else UNLIKELY
    return score


def _ideographs(codec: str, common: dict[range, float], word: str) -> float:
    """Each of these pages keeps its everyday characters together, in `common`."""
    score = 0.0
    for letter in word:
        if not letter.isascii():
            code = int.from_bytes(letter.encode(codec, "replace"))
            usual = code & 0xFF > 0xA0 or codec in ("cp932", "cp950")
            score += next((p for span, p in common.items() if code in span and usual), -14)
    return score


def _east_asian(codec: str, name: str, common: dict[range, float]) -> CodePage:
    return CodePage(codec, name, partial(_ideographs, codec, common))


PAGES = [
    CodePage(
        "cp1252", "Windows-1252 (Western)", partial(_latin, "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœðþýºª"),
        prior=1, latin=True,
    ),
    CodePage("cp1253", "Windows-1253 (Greek)", _greek, prior=0),
    CodePage("iso8859_7", "ISO 8859-7 (Greek)", _greek, prior=-0.1),
    CodePage(
        "cp1250", "Windows-1250 (Central European)",
        partial(_latin, "áâäăąćçčďđéęěíîĺľłńňóôöőŕřśşšţťúůüűýźżž"), latin=True,
    ),
    CodePage("cp1254", "Windows-1254 (Turkish)", partial(_latin, "âçğıİîöşûü"), latin=True),
    CodePage("cp1251", "Windows-1251 (Cyrillic)", _cyrillic, prior=-2.5),
    CodePage("koi8_r", "KOI8-R (Cyrillic)", _cyrillic, prior=-5),
    CodePage("cp866", "DOS 866 (Cyrillic)", _cyrillic, prior=-5),
    CodePage("cp1255", "Windows-1255 (Hebrew)", partial(_alphabet, "יוהלתמראבנשקדםעפחסטכןצגזךףץ")),
    CodePage(
        "cp1256", "Windows-1256 (Arabic)",
        partial(_alphabet, "اليمورتنةدعبسفكحقهجأصطشخإزغضىثذئءظآؤ"),
    ),
    CodePage(
        "cp874", "Windows-874 (Thai)",
        partial(_alphabet, "านรอก่เง้มัลยดีวทสติะคบปหแไชขจพใุู็ืำโ์ผถซษฟึศณภธญฐ"),
    ),
    _east_asian("gbk", "GBK (Chinese)", {range(0xB0A1, 0xD7FA): -8, range(0xA1A1, 0xA3FF): -8}),
    _east_asian("cp950", "Big5 (Chinese)", {range(0xA140, 0xC67F): -8.5}),
    _east_asian(
        "cp932", "Shift JIS (Japanese)", {range(0x8140, 0x8397): -6, range(0x889F, 0x9873): -8}
    ),
    _east_asian(
        "euc_jp", "EUC-JP (Japanese)", {range(0xA4A1, 0xA5F7): -6, range(0xB0A1, 0xCFD4): -8}
    ),
    _east_asian("cp949", "EUC-KR (Korean)", {range(0xB0A1, 0xC8FF): -7.6}),
]  # fmt: skip


def likely_pages(data: bytes) -> list[CodePage]:
    """One page if the words are clear, several if they leave a doubt, and none if none fits."""
    found = list(dict.fromkeys(match[0] for match in islice(_WORD.finditer(data), 5000)))[:200]
    readings: dict[tuple[str, ...], tuple[float, CodePage]] = {}
    for page in PAGES:
        try:
            text = tuple(word.decode(page.codec) for word in found)
        except UnicodeDecodeError:
            continue
        score = page.prior + sum(page.score(word) + KNOWN_WORD * _known(word) for word in text)
        if text not in readings or score > readings[text][0]:
            readings[text] = score, page
    ranked = sorted(readings.values(), key=lambda each: -each[0])
    most, best = ranked[0] if ranked else (-math.inf, PAGES[0])
    if most - best.prior < LEAST_PER_BYTE * sum(byte > 127 for word in found for byte in word):
        return []
    # Two Latin pages, or the two Greek ones, differ in an accent at worst.
    rivals = (
        page
        for score, page in ranked[1:]
        if score > most - CLEAR_LEAD and not (page.latin and best.latin)
        if not page.score is best.score is _greek
    )
    return [best, *rivals]


def _known(word: str) -> bool:
    letters = re.sub(r"[\0-\u036f]", "", word)  # without a unit in Latin letters
    roles = vocabulary.ROLES.values()
    whole = word.isalpha() and any(says(word, known) for known in roles)
    return whole or bool(unit_of(letters)) or any(says(letters, known) for known in roles)
