"""Text and numbers as people's programs write them, in any common encoding or notation."""

import codecs
import re

import numpy as np

from ..._runtime.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, failing those, Windows' 8-bit encoding."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    is_zip = text.startswith("PK\x03")
    if "\0" in text or is_zip:
        raise InputError("it is not a text file, or it is cut off. Save the corners as CSV.")
    return text.removeprefix("\ufeff")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data.count(0) > len(data) / 3:
        # With no byte order mark, UTF-16 shows in the zero byte of each ASCII character.
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def number(text: str, mark: str = ".", *, grouped: bool = False) -> float | None:
    """The finite value of a decimal, a Fortran number or a fraction, or None if it is not one.

    `mark` is the decimal mark. The other of the point and the comma can group thousands in a
    decimal, and in a whole number too if `grouped`.
    """
    # Fortran writes its exponents with D or Q.
    text = re.sub(r"(?<=[\d.,])[dq](?=[+-]?\d)", "e", text.strip().lower())
    other_mark = "," if mark == "." else "."
    group_signs = " '"
    if grouped or mark in text:
        group_signs += other_mark
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{group_signs}]\d{{3}})+([{mark}]\d+)?", text):
        text = re.sub(f"[{group_signs}]", "", text)
    parts = re.split("//?", text.replace(mark, "."))
    if other_mark in text or len(parts) > 2 or not all(_NUMBER.fullmatch(part) for part in parts):
        return None
    numerator = float(parts[0])
    denominator = float(parts[1]) if len(parts) == 2 else 1.0
    if not denominator:
        return None
    value = numerator / denominator
    return value if np.isfinite(value) else None
