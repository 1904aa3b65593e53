"""Numbers and lists as they read in a sentence."""

import difflib
from collections.abc import Iterable

_MOST_PERCENT_DECIMALS = 7
_LONGEST_QUOTE = 60


def money(amount: float, currency: str | None = None, digits: int = 2) -> str:
    """Write an amount with its currency, if it has one, such as `EUR 1,234.50` or `$1,234.50`."""
    text = f"{round(amount, digits) + 0.0:,.{digits}f}"  # Adding 0.0 turns -0.0 into 0.0.
    if not currency:
        return text
    if currency[-1].isalpha() or text.startswith("-"):
        return f"{currency} {text}"
    return f"{currency}{text}"


def figure(value: float) -> str:
    """Write a number to about six significant digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"


def percent(share: float) -> str:
    """Write a share in percent, with two decimals, or with more where two would round a small risk away."""
    from_certain = min(abs(share), abs(1 - share))
    digits = 2
    while digits < _MOST_PERCENT_DECIMALS and 0 < from_certain < 10.0 ** -(digits + 1):
        digits += 1
    rounded = round(share, digits + 2) + 0.0
    if from_certain < 10.0 ** -(digits + 2):  # Even the most decimals would not show it.
        return f"{rounded:.2%}"
    return f"{rounded:.{digits}%}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as `1 part` or `1,200 parts`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], last: str = "and", most: int = 12) -> str:
    """Write items as `a, b and c`, joined by the word `last`. A list of more than `most` ends in `5 more`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    if len(words) <= 1:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def quoted(value: object) -> str:
    """Write a user's value so that it is short enough for a message. Text is put in quotes."""
    if value is None:
        return "an empty value"
    if isinstance(value, dict):
        return "a set of keys"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, float):
        return f"{value:.12g}"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 3]}..."


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the known word nearest to a mistaken one, or else lists the known words."""
    options = {str(option).lower(): str(option) for option in known}
    near = difflib.get_close_matches(str(word).lower()[:100], options, n=1)
    if near:
        return f"Did you mean {options[near[0]]}?"
    return f"Use {listed(options.values(), 'or', most=16)}." if options else "None is defined."
