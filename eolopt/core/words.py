"""Numbers and lists as they read in a sentence."""

import difflib
from collections.abc import Iterable


def money(amount: float, currency: str | None = None, digits: int = 2) -> str:
    """Such as `EUR 1,234.50` or `$1,234.50`."""
    text = f"{round(amount, digits) + 0.0:,.{digits}f}"
    if not currency:
        return text
    return f"{currency} {text}" if currency[-1].isalpha() or text.startswith("-") else f"{currency}{text}"


def figure(value: float) -> str:
    """About six significant digits, with no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"


def percent(share: float) -> str:
    """Two decimals, and more where two would round a risk away."""
    digits = 2
    while digits < 7 and 0 < min(abs(share), abs(1 - share)) < 10.0 ** -(digits + 1):
        digits += 1
    is_rounded_away = min(abs(share), abs(1 - share)) < 10.0 ** -(digits + 2)
    return f"{round(share, digits + 2) + 0.0:.{2 if is_rounded_away else digits}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], last: str = "and", most: int = 12) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    if value is None:
        return "an empty value"
    if isinstance(value, dict):
        return "a set of keys"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, float):
        return f"{value:.12g}"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: object, known: Iterable[object]) -> str:
    """The nearest known word, or else all of them."""
    options = {str(option).lower(): str(option) for option in known}
    near = difflib.get_close_matches(str(word).lower()[:100], options, n=1)
    if near:
        return f"Did you mean {options[near[0]]}?"
    return f"Use {listed(options.values(), 'or', most=16)}." if options else "None is defined."
