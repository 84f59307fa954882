"""Guessing a legacy code page from the few words that a table of numbers has."""

import re
from contextlib import suppress
from itertools import pairwise

from stream_stlf.files.cells import words

# For the double-byte pages, the range of their everyday characters.
_CODE_PAGES: dict[str, tuple[bytes, bytes] | None] = {
    **dict.fromkeys(["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"]),
    "cp932": (b"\x81\x40", b"\x98\x72"),
    "euc_jis_2004": (b"\xa1\xa1", b"\xcf\xd3"),
    "gb18030": (b"\xa1\xa1", b"\xd7\xf9"),
    "cp949": (b"\xa1\xa1", b"\xc8\xfe"),
    "big5hkscs": (b"\xa1\x40", b"\xc6\x7e"),
}
_OTHER_ALPHABETS, _EAST_ASIAN = "\u0370-\u06ff\u0e00-\u0e7f\uff66-\uff9f", "\u3040-\u9fff\uac00-\ud7a3"
_UNLIKE_WRITING = re.compile(
    f"[A-Za-z][{_OTHER_ALPHABETS}]|[{_OTHER_ALPHABETS}][A-Za-z]|[a-z][{_EAST_ASIAN}]|[{_EAST_ASIAN}][a-z](?![A-Z])"
    "|[\u00c0-\u024f](?=[\u00c0-\u024f]{2})"  # three accented letters in a row
    "|[\uff66-\uff9f]"
    "|[^\\w\0-\x7f\u00a0°€£–—‘’“”·№℃\u3000-\u303f\u30fb\uff01-\uff5e\u0e31-\u0e4e]"  # a symbol that headings lack
    "|[^\\W\\d_][°€£·№²³¹¼½¾][^\\W\\d_]{2}"
)
_CLEAR_LEAD = 1.25
_NOISE = 0.01  # chardet gives a wrong page up to about this much confidence


def guess_code_page(sample: bytes) -> tuple[str, str]:
    """The likeliest page, and what to tell the user if another is nearly as likely.

    chardet knows which letters follow each other in real languages, but on a single name it also favours decodings
    that no language would write. So those are struck out first.
    """
    decodings: dict[str, str] = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            decodings.setdefault(sample.decode(page), page)
    if not decodings:
        return "latin-1", "its encoding is none of the usual ones"
    if len(telling := [text for text in decodings if _has_known_word(text)]) == 1:
        return decodings[telling[0]], ""
    confidences = _confidences(sample)
    flaws = {text: _count_flaws(text, page) for text, page in decodings.items()}
    for text, page in decodings.items():  # nearly any bytes are Thai letters, so only real words count for it
        flaws[text] += page == "cp874" and confidences.get(text, 0.0) < 5 * _NOISE
    allowed = min(flaws.values()) + len(sample) // 100
    likely = {text: confidences.get(text, 0.0) for text in decodings if flaws[text] <= allowed}
    best, *others = sorted(likely, key=likely.__getitem__, reverse=True)
    page = decodings[best]
    if not others or page == "cp1252" or likely[best] > _CLEAR_LEAD * likely[others[0]] + _NOISE:
        return page, ""
    return page, f"its text may be {best[:30]!r} ({page}) or {others[0][:30]!r} ({decodings[others[0]]})"


def _has_known_word(text: str) -> bool:
    """Such as the word for load or substation, in a script other than Latin."""
    foreign = " ".join(re.findall(f"[{_OTHER_ALPHABETS}{_EAST_ASIAN}]{{2,}}", text))
    return any(known.are_in(foreign) for known in (words.TIME, words.LOAD, words.SERIES, words.TEMPERATURE))


def _count_flaws(text: str, page: str) -> int:
    flaws = len(_UNLIKE_WRITING.findall(text))
    pairs = (pair for pair in pairwise(text) if not "".join(pair).isascii())
    flaws += sum(first.islower() and second.isupper() for first, second in pairs)
    if everyday := _CODE_PAGES[page]:
        codes = (character.encode(page, "replace") for character in text if not character.isascii())
        flaws += sum(not everyday[0] <= code <= everyday[1] or code[-1] < everyday[0][1] for code in codes)
    return flaws


def _confidences(sample: bytes) -> dict[str, float]:
    """By the text that each page gives."""
    import chardet

    confidences: dict[str, float] = {}
    for found in chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CODE_PAGES):
        with suppress(UnicodeError):
            confidences.setdefault(sample.decode(found["encoding"] or "ascii"), found["confidence"])
    return confidences
