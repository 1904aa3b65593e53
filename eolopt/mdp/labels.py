"""What a state or an action may be called: a word, a whole number, or a tuple of them."""

from typing import Annotated, Any, TypeAlias

from eolopt.core.fields import LABEL, Reader

Name: TypeAlias = str | int | tuple[Any, ...]


class _Name(Reader):
    def read(self, value: Any) -> Name:
        """A scenario file has lists where Python has tuples."""
        return plain_label(tuple(value)) if isinstance(value, tuple | list) else LABEL.read(value)

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer", "array"]}


class _Reference(_Name):
    def read(self, value: Any) -> Any:
        """Names match as text, and a tuple cannot be a key in a file."""
        return str(name) if isinstance(name := super().read(value), tuple) else name


def plain_label(label: Any) -> Any:
    """With Python's numbers in place of NumPy's, which print differently."""
    if isinstance(label, tuple | list):
        return tuple(map(plain_label, label))
    return label.item() if hasattr(label, "item") else label


Named = Annotated[Any, _Name()]
"""The name that a row gives to its state or its action."""
StateName = Annotated[str | int, _Reference()]
"""A mention of a state that is named elsewhere."""
