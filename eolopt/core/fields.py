"""The kinds of value in a scenario, read as people type them."""

import math
import numbers
import re
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Discriminator, Tag
from pydantic_core import core_schema

from eolopt.core import limits
from eolopt.core.errors import ScenarioError
from eolopt.core.words import quoted

_T = TypeVar("_T")
_V = TypeVar("_V")
_NUMBER_TEXT = r"^\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*%?\s*$"
_TIMES = ("x", "\N{MULTIPLICATION SIGN}")
_SMALLEST = 1e-100  # A product of a few smaller numbers would underflow.
SUM_TOLERANCE = 1e-9
"""How far from 1 the sum of probabilities may be."""

scenario_folder: ContextVar[Path | None] = ContextVar("scenario_folder", default=None)
"""The folder of the scenario that is being loaded, to which the paths of its tables are relative."""


class FloatWithText(float):
    """A number such as 1.10, whose last zero matters if it turns out to be a name."""

    text: str


class Percentage(float):
    """Money that was written as a percentage. It is read as an amount, 2% as 0.02, which may not be what was meant."""


def is_a_percentage(value: object) -> bool:
    """Say whether a value is written with a percent sign, or is money that was."""
    return isinstance(value, Percentage) or (isinstance(value, str) and value.strip().endswith("%"))


def _as_number(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip()
        if re.match(_NUMBER_TEXT, text):
            return float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if re.fullmatch(r"[-+]?\d[\d.,' ]*%?", text):
            raise ValueError(f"{quoted(value)} is not a number. Use a decimal point and no separators: 1234.5.")
    elif isinstance(value, numbers.Number) and not isinstance(value, bool | complex):
        try:
            return float(value)  # type: ignore[arg-type]
        except OverflowError:
            return math.inf
    raise ValueError(f"{quoted(value)} is not a number. Write one, such as 12 or 0.5.")


class Reader:
    """A marker that validates a field with `read` and describes it with `schema`."""

    def read(self, value: Any) -> Any:
        return value

    def schema(self) -> dict[str, Any]:
        return {}

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return self.schema()


@dataclass(frozen=True)
class Real(Reader):
    """A finite number in a range. `strict` leaves out the lower end; `remedy` follows a range error."""

    low: float = -limits.MAGNITUDE
    high: float = limits.MAGNITUDE
    whole: bool = False
    strict: bool = False
    remedy: str = ""

    def read(self, value: Any) -> float:
        number = value if type(value) is float else _as_number(value)
        if not self.low <= number <= self.high or (self.strict and number == self.low):
            raise ValueError(self._out_of_range(number))
        if self.whole and not number.is_integer():
            raise ValueError(f"{quoted(value)} is not a whole number. Round it.")
        if 0 < abs(number) < _SMALLEST:
            raise ValueError(f"{quoted(value)} is too close to zero to compute with. Write 0, or a larger value.")
        return int(number) if self.whole else number

    def _out_of_range(self, number: float) -> str:
        if not math.isfinite(number):
            return f"{number} is not a finite number. Write one, such as 12 or 0.5."
        found = quoted(number)
        if number > self.high:
            if self.high == 1 and number <= 100 and not self.whole:
                return f'{found} is above 1. For {found}%, write {number / 100:.12g} or "{found}%".'
            return f"{found} is above {self.high:,.15g}. {self.remedy or 'Write a smaller value.'}"
        relation = "not above" if self.strict else "below"
        return f"{found} is {relation} {self.low:,.15g}. {self.remedy or 'Write a larger value.'}"

    def schema(self) -> dict[str, Any]:
        number: dict[str, Any] = {"type": "integer" if self.whole else "number"}
        if self.low > -limits.MAGNITUDE:
            number["exclusiveMinimum" if self.strict else "minimum"] = self.low
        if self.high < limits.MAGNITUDE:
            number["maximum"] = self.high
        return number | {"type": [number["type"], "string"], "pattern": _NUMBER_TEXT}


def argument(name: str, value: Any, kind: Real) -> float:
    """Return a function's argument, held to the same rules as a scenario's key."""
    try:
        return kind.read(value)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None


@dataclass(frozen=True)
class Money(Reader):
    """An amount, or a multiple of the price such as `4x`, which stays text."""

    amount: Real
    takes_percent: bool = True

    def read(self, value: Any) -> float | str:
        is_percentage = is_a_percentage(value)
        if is_percentage and not self.takes_percent:
            raise ValueError(
                f"{quoted(value)} is a percentage, and this is money. Write the amount, or a multiple of the price: "
                "10% off is 0.9x."
            )
        if isinstance(value, str) and value.strip().lower().endswith(_TIMES):
            factor = value.strip().lower()[:-1]
            if not re.match(_NUMBER_TEXT, factor):
                raise ValueError(f"{quoted(value)} is not a number, or a multiple of the price. Write 250, or 4x.")
            return f"{self.amount.read(factor):.15g}x"
        amount = self.amount.read(value)
        return Percentage(amount) if is_percentage else amount

    def schema(self) -> dict[str, Any]:
        return self.amount.schema() | {"pattern": _NUMBER_TEXT.replace("%?", "[%xX]?"), "$comment": "multiple"}


class _Label(Reader):
    """Reads a name, which is text or a whole number."""

    def read(self, value: Any) -> str | int:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, FloatWithText):
            return value.text
        if isinstance(value, numbers.Real) and value < limits.MAGNITUDE and not value <= -limits.MAGNITUDE:
            return int(float(value)) if float(value).is_integer() else str(value)
        if isinstance(value, str | int) and str(value).strip():
            return str(value).strip()
        raise ValueError(f"{quoted(value)} is not a name. Write a word or a whole number.")

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer"]}


class _Flag(Reader):
    """Reads true or false, or yes or no."""

    def read(self, value: Any) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "yes", "false", "no"):
            raise ValueError(f"{quoted(value)} is neither true nor false. Write one of them.")
        return word in ("true", "yes")

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}


def shape_of(value: Any) -> str:
    """Return the tag "~keys" for a set of keys, "~many" for a list, and "~one" for a single value or a frame."""
    if isinstance(value, Mapping | BaseModel):
        return "~keys"
    is_array = getattr(value, "ndim", 0) > 0 and not hasattr(value, "itertuples")
    if is_array or isinstance(value, list | tuple | range):
        return "~many"
    return "~one"


def one_or_many(value: Any) -> str:
    """Return the tag "~many" for a list, and "~one" for anything else."""
    return "~many" if shape_of(value) == "~many" else "~one"


def _one_or_keys(value: Any) -> str:
    return "~keys" if shape_of(value) == "~keys" else "~one"


def _sums_to_one(chances: dict[_T, float]) -> dict[_T, float]:
    total = sum(chances.values())
    if abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(f"the probabilities sum to {total:.10g}, not 1. Correct them, or add the missing outcome.")
    return chances


def _fold(value: Any) -> Any:
    """Return a choice in lower case and with hyphens between its words, as the choices are spelled."""
    return re.sub(r"[\s_]+", "-", value.strip().lower()) if isinstance(value, str) else value


def chances(value: _T | dict[_T, float]) -> dict[_T, float]:
    """Return a sure or uncertain value as {outcome: probability}, without the outcomes that cannot happen."""
    if not isinstance(value, dict):
        return {value: 1.0}
    total = sum(value.values())
    return {outcome: chance / total for outcome, chance in value.items() if chance > 0}


Number = Annotated[float, Real()]
NonNegative = Annotated[float, Real(low=0)]
Positive = Annotated[float, Real(low=0, strict=True)]
Probability = Annotated[float, Real(low=0, high=1)]
Discount = Annotated[float, Real(low=0, high=1, strict=True)]
Count = Annotated[int, Real(low=0, whole=True)]
PositiveCount = Annotated[int, Real(low=1, whole=True)]
Horizon = Annotated[int, Real(1, limits.HORIZON, whole=True, remedy=f"Use 1 to {limits.HORIZON:,} periods.")]
Cost = Annotated[float | str, Money(Real(low=0))]
Quoted = Annotated[float | str, Money(Real(low=0), takes_percent=False)]
"""A supplier's price. A percentage there is a discount, which must not pass for a few cents."""
SignedCost = Annotated[float | str, Money(Real())]
LABEL = _Label()
Label = Annotated[str | int, LABEL]
Flag = Annotated[bool, _Flag()]
AnyCase = BeforeValidator(_fold)

# Tags start with "~", so that messages can leave them out of a key.
OneOrMany = Annotated[Annotated[_T, Tag("~one")] | Annotated[tuple[_T, ...], Tag("~many")], Discriminator(one_or_many)]
Chances = Annotated[dict[_T, Probability], AfterValidator(_sums_to_one)]
Uncertain = Annotated[Annotated[_T, Tag("~one")] | Annotated[Chances[_T], Tag("~keys")], Discriminator(_one_or_keys)]
OneOrKeys = Annotated[Annotated[_T, Tag("~one")] | Annotated[dict[_T, _V], Tag("~keys")], Discriminator(_one_or_keys)]
