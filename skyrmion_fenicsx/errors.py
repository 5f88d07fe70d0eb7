"""The errors that users are meant to see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# Names in mumax3, OOMMF and Ubermag.
_OTHER_CODES = {
    **dict.fromkeys(["ku", "ku1", "k1"], "K"),
    **dict.fromkeys(["dind", "dbulk"], "D"),
    **dict.fromkeys(["b_ext", "h"], "B"),
    **dict.fromkeys(["anisu", "u"], "easy_axis"),
    "msat": "Ms",
    "aex": "A",
}


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the cure."""

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem = problem
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


class GridTooLarge(InputError):
    """The full stray field would need more memory than one rank should hold."""


class SolverError(RuntimeError):
    """A linear or eigenvalue solver failed."""


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Put `key` in front of the key that any InputError names."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, f"{key}.{error.key}" if error.key else key) from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    by_lower_case = {name.lower(): name for name in known}
    ours = _OTHER_CODES.get(word.lower(), word)
    nearest = get_close_matches(ours.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
