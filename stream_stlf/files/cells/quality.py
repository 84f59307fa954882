"""What one cell says of a reading's quality, and the standard sets of numeric codes."""

import re
from collections.abc import Collection
from enum import Enum

from stream_stlf.files.cells import words
from stream_stlf.files.cells.column import plain_text

OPC_GOOD = 192  # OPC DA's usual code

_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "si", "waar"], True),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso", "nee", "onwaar"], False),
}
_CODE = re.compile(r"(?:0x|16#)(?P<hex>[0-9a-f]{1,8})|(?P<whole>-?\d{1,10}(?:[.,]0+)?|-?\d(?:[.,]\d{1,12})?e\+?0?\d)")
_GROUPED = re.compile(r"-?\d{1,3}(?:[., '’]\d{3}){2,3}")  # one group alone may be a fraction


class Quality(Enum):
    GOOD = "good"
    BAD = "bad"


def quality_in_words(text: str) -> Quality | None:
    """Such as Good, BadCommFailure, "not OK" and "no error"."""
    first = words.words_of(text).partition(" ")[0]
    if words.GOOD.are_in(first):  # OPC puts its verdict first, and any words may follow
        return Quality.GOOD
    is_denied = words.NOT.are_in(first) and words.NOT.are_in(words.BAD.left_of(text))  # "no data" is no denial
    if words.BAD.are_in(text):
        return Quality.GOOD if is_denied else Quality.BAD
    if words.GOOD.are_in(text):
        return Quality.BAD if is_denied else Quality.GOOD
    return Quality.GOOD if words.AS_MEASURED.are_in(text) else None


def truth_in(text: str) -> bool | None:
    return _TRUTHS.get(words.words_of(text))


def code_in(text: str) -> int | None:
    """A whole number, as the unsigned 32 bits that some programs print with a sign."""
    text = plain_text(text)
    match = _CODE.fullmatch(re.sub(r"[^\d-]", "", text) if _GROUPED.fullmatch(text) else text)
    if match is None:
        return None
    number = int(match["hex"], 16) if match["hex"] else float(match["whole"].replace(",", "."))
    return int(number) % 2**32 if number == int(number) else None


def standard_of(codes: Collection[int]) -> str | None:
    """The standard that only these codes can belong to. 0 is bad in the one and good in the other."""
    if any(OPC_GOOD <= code % 2**16 <= 219 and code < 2**30 for code in codes):
        return "OPC DA"
    return "OPC UA" if any(2**30 <= code < 0xC000_0000 for code in codes) else None


def is_good_code(code: int, standard: str) -> bool:
    """UA's top two bits are 00 for good. DA's low byte is from 192 for good, or from 128 on a fieldbus."""
    return code < 2**30 and (standard == "OPC UA" or 128 <= code % 2**16 <= 255)
