"""The library's advice in the command's terms, less what the user has done already."""

import re
from collections.abc import Iterable, Mapping

# The library's cures name its Python arguments. These are the options that stand for them.
_CURES = {
    r"\bDataToBorn\.from_model\(\.\.\., fit_wavelet=True\)": "--velocity and --fit-wavelet",
    r"\bDataToBorn\.from_model\b": "--velocity",
    r'\b(surface|direct|keep)="(\w+)"': r"--\1 \2",
    r'\bspreading="point"': "--point-sources",
    r"\bfit_wavelet=True": "--fit-wavelet",
    r"\blayered=True": "--layered",
    r"\bsubarray=(\d+)": r"--subarray \1",
    r"\bpreprocess=": "--band",
    r"\bSettings\((gain|loading)=[^)]*\)": r"--\1",
    r"`wav`": "--wavelet",
}
_WORDING = {
    r"\bthe result of (a [\w ]+) as like=": r"\1 as --like",
    r"\b(as|in) like=?(?=\.(?!\w)| does)": r"\1 --like",
    r"\bits wavelet, wav\.": "its wavelet: --wavelet or --ricker.",
    r"\bPass a numpy\.memmap as out\.": "Split the file into shorter lines.",
    r" Inside a linear solver, use dtb\.jacobian\(data\)\.": "",
}


def in_options(text: str, given: Mapping[str, str] | None = None, names: Iterable[str] = ()) -> str:
    """A message of the library, for a command line with the options `given` and these file `names`.

    `given` maps each option to its value as typed, which is empty for a switch.
    """
    given = given or {}
    # Names that could pass for Python or for the end of a sentence wait aside, as characters of private use.
    aside = sorted((name for name in names if re.search(r"[=`(;]|[.,] |DataToBorn", name)), key=len)[::-1]
    for number, name in enumerate(aside):
        text = text.replace(name, chr(0xF0000 + number))
    for pattern, words in _WORDING.items():
        text = re.sub(pattern, words, text)
    cause, *cures = re.split(r"(?<=[.?]) (?=[A-Z])", text)
    text = " ".join([cause, *filter(None, (_untried(cure, given) for cure in cures))])
    for pattern, option in _CURES.items():
        text = re.sub(pattern, option, text)
    # Where an option was given, the way out is another value of it.
    text = re.sub(r"\((--[a-z0-9-]+)\)", lambda o: f"(now {given[o[1]]})" if given.get(o[1]) else o[0], text)
    return text.translate({0xF0000 + number: name for number, name in enumerate(aside)})


def _untried(sentence: str, given: Mapping[str, str]) -> str:
    """A sentence of advice without the alternatives that were taken."""
    if not _is_taken(sentence, given):
        return sentence
    parts = [
        ", or ".join(way for way in part.split(", or ") if not _is_taken(way, given))
        for part in sentence.removesuffix(".").split("; ")
    ]
    rest = "; ".join(filter(None, parts))
    return rest and f"{rest[0].upper()}{rest[1:]}."


def _is_taken(advice: str, given: Mapping[str, str]) -> bool:
    for pattern, option in _CURES.items():
        if found := re.search(pattern, advice):
            flag, _, value = found.expand(option).split(" and ")[-1].partition(" ")
            if flag in given and value in ("", given[flag]):
                return True
    return False
