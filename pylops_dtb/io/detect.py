"""Telling a file's format from its content."""

import re
from pathlib import Path

from . import segy, su
from .files import decode_text, read_bytes

_KNOWN = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"MATLAB": "BRAIN", b"\x89HDF": "BRAIN"}
_FOREIGN = {
    b"\x1f\x8b": "a gzip archive, which must be unpacked first",
    b"BZh": "a bzip2 archive, which must be unpacked first",
    b"\xfd7zXZ": "an xz archive, which must be unpacked first",
    b"7z\xbc\xaf": "a 7-Zip archive, which must be unpacked first",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x55\x3a": "a SEG-2 file, which must be converted to SEG-Y first",
    b"version https://git-lfs": "a Git LFS pointer, whose data have not been fetched",
    **{b"\x80" + bytes([protocol]): "a Python pickle, which is never loaded" for protocol in (2, 3, 4, 5)},
}

RECORDS = ("SEG-Y", "SU", "npy", "npz", "BRAIN")
TEXT, LAS, UNKNOWN = (
    "a text file",
    "a LAS well log",
    "a binary file of no known format, or one that is cut short",
)


def detect(path: Path) -> str:
    """One of `RECORDS`, or else words for what the file is."""
    head = read_bytes(path, 0, 8192)
    if known := _by_start(head, _KNOWN):
        return known
    # SU has no mark of its own, so its first bytes may look like anything.
    if (blocks := su.layout(path)) and not blocks.fault():
        return "SU"
    foreign = _by_start(head, _FOREIGN)
    if segy.byte_order(head) and not foreign and not blocks:
        return "SEG-Y"
    if foreign or blocks:
        return foreign or "SU"
    if segy.has_text_header(head):
        return "SEG-Y"
    text = decode_text(head)
    if re.search(r"(?:^|[\r\n])[ \t]*~([VWC]\s|VERS|WELL|CURV)", text, re.IGNORECASE):
        return LAS
    is_binary = re.search(r"[\x00-\x08\x0e-\x19]", text) or not re.search(r"[ -~]{2}|\d\s", text)
    return UNKNOWN if is_binary else TEXT


def _by_start(head: bytes, starts: dict[bytes, str]) -> str:
    return next((name for start, name in starts.items() if head.startswith(start)), "")
