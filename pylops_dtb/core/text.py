"""Showing text that comes from users, such as the names of their files."""

import re
import unicodedata


def decodable(text: str) -> str:
    """Text in which the bytes of a file name that are not UTF-8 are read as Latin-1, as they mostly are."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def printable(text: str) -> str:
    """Text in which a file's name or content cannot break the line or steer the terminal."""
    return "".join(letter if _is_plain(letter) else repr(letter)[1:-1] for letter in decodable(text))


def _is_plain(letter: str) -> bool:
    """Other spaces count too, and the joiners that Persian and Indic words need."""
    return letter.isprintable() or unicodedata.category(letter) == "Zs" or letter in "\u200c\u200d"
