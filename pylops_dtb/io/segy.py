"""SEG-Y, revisions 0 to 2."""

import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, Remark, warn
from ..core.remedies import Option
from .blocks import Blocks, Overrides, Stated
from .files import read_bytes
from .headers import EXTENSION_NAMES
from .samples import KINDS, describe, width
from .traces import Traces

_PAGE = 3200  # Bytes in a text header.
_MOST_PAGES = 10_000  # Of extended text, 32 MB. It ends the search in a file that never closes them.
_END_TEXT = re.compile(r"\(\(\s*seg\s*:\s*end\s*text\s*\)\)", re.IGNORECASE)


@dataclass(frozen=True)
class _Binary:
    """The binary header."""

    raw: bytes  # The file's first 3600 bytes.
    order: str
    paired: bool = False  # Whether the file has its bytes swapped in pairs. In `raw` they are in order.

    def word(self, byte: int, kind: str) -> int:
        return struct.unpack_from(self.order + kind, self.raw, byte - 1)[0]

    def optional(self, byte: int, kind: str) -> int:
        """A word that a writer may leave unset, as zeros or as ASCII or EBCDIC blanks."""
        held = set(self.raw[byte - 1 : byte - 1 + struct.calcsize(kind)])
        return 0 if held in ({0x20}, {0x40}) else self.word(byte, kind)

    @property
    def revision(self) -> int:
        # The two bytes were one word until revision 2, so writers put them either way round.
        major = self.raw[3500] or self.raw[3501]
        return major if major <= 2 else 0

    def recent(self, byte: int, kind: str) -> int:
        """A word that came with revision 2. Older files may hold anything there."""
        return self.optional(byte, kind) if self.revision == 2 and not self.has_junk else 0

    @property
    def has_junk(self) -> bool:
        """Whether the later words were left unset. Junk may spell a revision, but not its byte order too."""
        constant = self.word(3297, "I")
        return constant != 0x01020304 and (constant != 0 or any(self.raw[3532:3600]))

    @property
    def extensions(self) -> int:
        # Revision 2.1 has a 16-bit count where 2.0 has a 32-bit one.
        return self.recent(3507, "H") or (self.recent(3507, "I") if self.raw[3501] != 1 else 0)

    @property
    def interval(self) -> float:
        precise = self.recent(3273, "d")
        if 1e-6 < precise < 1e12:
            return precise
        # The word is unsigned, but 61536 is a negative 4000 and no interval.
        whole = self.optional(3217, "H")
        return 0 if whole >= 2**15 and whole % 50 and not (2**16 - whole) % 50 else whole


def byte_order(head: bytes) -> str | None:
    """The order in which the format code makes sense, or None if these are not the first bytes of SEG-Y."""
    if len(head) < 3600:
        return None
    return next((order for order in "><" if _Binary(head, order).word(3225, "H") in (*KINDS, 4)), None)


def has_text_header(head: bytes) -> bool:
    """Whether the file starts with the 80-column cards of a text header, in ASCII or EBCDIC."""
    return any(head[:1] == head[80:81] == c and b"\n" not in head[:79] for c in (b"C", b"\xc3"))


def read(path: Path, given: Overrides) -> Traces:
    """The traces of a SEG-Y file."""
    binary = _binary_header(path, given.kind)
    blocks = _layout(path, binary, given.kind or KINDS[binary.word(3225, "H")])
    blocks = blocks.settle_byte_order()
    if given.kind is None:
        blocks = blocks.settle_float_kind()
    stated = Stated(
        feet=binary.word(3255, "h") == 2,
        interval=binary.interval,
        has_auxiliary=(binary.recent(3265, "i") or binary.optional(3215, "h")) > 0,
        recovery=binary.word(3253, "h"),
    )
    encoding = f"revision {binary.revision}, {describe(blocks.kind, blocks.order)}"
    return blocks.traces("SEG-Y", encoding, given, stated)


def file_header(nt: int, interval: float, per_shot: int, lines: list[str]) -> bytes:
    """The first 3600 bytes of a new big-endian file of IEEE floats in metres. `interval` is in µs."""
    whole = abs(interval - round(interval)) < 1e-9 * interval and interval < 2**15
    revision = 1 if whole and nt < 2**15 else 2
    last = "SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0"
    cards = [*lines, *[""] * (38 - len(lines)), last, "END TEXTUAL HEADER"]
    head = bytearray("".join(f"C{n:2} {card:76.76}" for n, card in enumerate(cards, 1)).encode("cp037"))
    head += bytes(400)
    values = [
        (3213, "h", per_shot if per_shot < 2**15 else 0),
        (3217, "h", round(interval) if interval < 2**15 - 1 else 0),
        (3221, "H", nt if nt < 2**16 else 0),
        *((3225, "h", 5), (3255, "h", 1), (3501, "B", revision), (3503, "h", 1)),
        *([(3269, "i", nt), (3273, "d", interval), (3297, "i", 0x01020304)] if revision == 2 else []),
    ]
    for byte, kind, value in values:
        struct.pack_into(f">{kind}", head, byte - 1, value)
    return bytes(head)


def _binary_header(path: Path, kind: str | None) -> _Binary:
    head = read_bytes(path, 0, 3600)
    if len(head) < 3600:
        raise InputError(f"{path} is cut short: it has {len(head)} bytes, and SEG-Y's headers take 3600.")
    # Revision 2 has a constant that tells. Before it, the text's cards do.
    if paired := head[3296:3300] in (b"\2\1\4\3", b"\3\4\1\2") or _has_swapped_cards(head):
        head = _swap_pairs(head)
    order = byte_order(head)
    if order is None and kind is not None:
        # With no format code to tell the order, the length of a trace does: the wrong way it seldom fits.
        size = path.stat().st_size - 3600
        order = min("><", key=lambda o: bool(size % (240 + width(kind) * _Binary(head, o).word(3221, "H"))))
    if order is None:
        raise InputError(
            f"{path} starts like SEG-Y, but its sample format (bytes 3225–3226) is "
            f"{_Binary(head, '>').word(3225, 'H')}, which the standard does not define. Name the format "
            f"({Option('sample_format')})."
        )
    binary = _Binary(head, order, paired)
    if binary.word(3225, "H") == 4 and kind is None:
        raise InputError(f"{path} has obsolete fixed-point samples with gain (format 4). Save it as floats.")
    if paired and width(kind or KINDS[binary.word(3225, "H")]) % 2:
        raise InputError(
            f"{path} has its bytes swapped in pairs, and samples of an odd size. Swap them back."
        )
    return binary


def _has_swapped_cards(head: bytes) -> bool:
    return any(set(head[1:3200:80]) == {c} and c not in head[:3200:80] for c in b"C\xc3")


def _swap_pairs(raw: bytes) -> bytes:
    return np.frombuffer(raw, "u2").byteswap().tobytes()


def _layout(path: Path, binary: _Binary, kind: str) -> Blocks:
    """The first layout that the headers allow and that the file bears out."""
    size, stated = path.stat().st_size, binary.recent(3513, "Q")
    trailers, length = binary.recent(3529, "i"), binary.recent(3269, "I") or binary.word(3221, "H")
    end, faults = size - _PAGE * max(trailers, 0), []
    for start in _starts(path, binary):
        if start >= end:
            faults.append(f"holds no traces: its headers take {start + size - end} bytes, and it has {size}")
            continue
        fitting = []
        raw = read_bytes(path, start, 480).ljust(480, b"\0")
        first = _Binary(_swap_pairs(raw) if binary.paired else raw, binary.order)
        own = first.word(115, "H")
        long = first.word(377, "I") if binary.extensions and first.raw[472:] in EXTENSION_NAMES else 0
        for nt in filter(None, dict.fromkeys((long, length, own))):
            blocks = Blocks(
                path=path,
                start=start,
                end=end,
                nt=nt,
                kind=kind,
                order=binary.order,
                header_size=240 * (1 + binary.extensions),
                fixed=binary.word(3503, "H") == 1 and nt == length,
                paired=binary.paired,
            ).unpadded()
            if stated and trailers < 0:
                blocks = replace(blocks, end=min(blocks.end, start + stated * blocks.stride))
            fault = blocks.fault()
            if not fault and blocks.shape[0] < stated:
                fault = f"is cut short: it states {stated} traces, but holds {blocks.shape[0]}"
            if fault:
                faults.append(fault)
            else:
                fitting.append(blocks)
        if fitting:
            # A wrong length may fit too, by taking several traces for one. It then meets fewer headers.
            best = max(fitting, key=lambda blocks: own and int((blocks.stated_lengths() == own).sum()))
            if trailers >= 0:
                best.doubt_padding(end)
            pages, count = binary.optional(3505, "h"), (start - 3600) // _PAGE
            if pages not in (count, -1) and not binary.recent(3521, "Q"):
                warn(f"{path} holds {count} extended text headers, not {pages} (bytes 3505–3506).", Remark)
            return best
    raise InputError(f"{path} {faults[0] if faults else 'states no number of samples in any header'}.")


def _starts(path: Path, binary: _Binary) -> list[int]:
    """List where the first trace may be. The pages that hold text come before the count that is stated."""
    if (offset := binary.recent(3521, "Q")) >= 3600:
        return [offset]
    stated = binary.optional(3505, "h")
    counts = (_count_pages(path, stated), _find_end_text(path) if stated == -1 else stated, 0)
    return [3600 + _PAGE * count for count in dict.fromkeys(counts) if count >= 0]


def _count_pages(path: Path, stated: int) -> int:
    """Count the pages of text after the binary header. Unlike text, a trace header has zeros amid it."""
    for count in range(_MOST_PAGES):
        page = read_bytes(path, 3600 + _PAGE * count, _PAGE)
        text = page.rstrip(b"\0")
        # A stanza starts with two brackets, and may hold anything.
        is_text = (b"\0" not in text and (text or count < stated)) or page[:2] in (b"((", b"\x4d\x4d")
        if len(page) < _PAGE or not is_text:
            return count
    return -1


def _find_end_text(path: Path) -> int:
    """Count the pages up to the one that closes the text, or return −1 if none does."""
    for count in range(min(_MOST_PAGES, path.stat().st_size // _PAGE)):
        start = read_bytes(path, 3600 + _PAGE * count, 80)
        if any(_END_TEXT.search(start.decode(code)) for code in ("latin-1", "cp037")):
            return count + 1
    return -1
