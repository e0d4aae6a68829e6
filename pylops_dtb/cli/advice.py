"""The command's words for the options that messages name."""

from argparse import Namespace
from collections.abc import Sequence

from ..core.remedies import Option, Wording

# The flags that are not Python's name with dashes.
_FLAGS = {
    "background": "velocity",
    "duration": "until",
    "feet": "units",
    "headers": "header",
    "preprocess": "band",
    "wav": "wavelet",
}


class CommandWording(Wording):
    """The wording for the command line `words`, which parse as `arguments`."""

    def __init__(self, words: Sequence[str], arguments: Namespace) -> None:
        typed = (word[2:].partition("=")[0].replace("-", "_") for word in words if word.startswith("--"))
        self._known = set(vars(arguments))
        self._given = {name: getattr(arguments, name) for name in typed if name in self._known}

    def spell(self, option: Option) -> str:
        """Write an option as a flag, with any numbers that were given for it: the way out is other ones."""
        if option == Option("spreading", "line"):
            return "no --point-sources"
        name, value = _translate(option)
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            return " ".join(f"{flag} {word}={place}" for word, place in value.items())
        if value is not None:
            return flag if value is True else f"{flag} {value}"
        given = self._given.get(name)
        numbers = [
            f"{x:g}" for x in (given if isinstance(given, list) else [given]) if type(x) in (int, float)
        ]
        return f"{flag}, now {' '.join(numbers)}" if numbers else flag

    def offers(self, option: Option) -> bool:
        name, value = _translate(option)
        return name in self._known and not (name in self._given and value in (None, self._given[name]))


def _translate(option: Option) -> tuple[str, object]:
    """Find the name and the value under which argparse keeps an option."""
    if option.name == "spreading":
        return "point_sources", option.value == "point"
    return _FLAGS.get(option.name, option.name), option.value
