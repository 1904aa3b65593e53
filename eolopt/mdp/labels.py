"""What a state or an action may be called: a word, a whole number, or a tuple of them."""

from typing import Annotated, Any, TypeAlias

from eolopt.core.fields import LABEL, Reader

Name: TypeAlias = str | int | tuple[Any, ...]


class _Name(Reader):
    """The reader of the name that a row gives to a state or an action."""

    def read(self, value: Any) -> Name:
        """Return a name, with a tuple in place of a list, which is all that a scenario file can hold."""
        if isinstance(value, tuple | list):
            return plain_label(tuple(value))
        return LABEL.read(value)

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer", "array"]}


class _Reference(_Name):
    """The reader of a mention of a state."""

    def read(self, value: Any) -> Any:
        """Return a name, with text in place of a tuple. Names match as text, and a tuple cannot be a key in a file."""
        name = super().read(value)
        return str(name) if isinstance(name, tuple) else name


def plain_label(label: Any) -> Any:
    """Return a label with Python's numbers in place of NumPy's, which print differently."""
    if isinstance(label, tuple | list):
        return tuple(map(plain_label, label))
    return label.item() if hasattr(label, "item") else label


Named = Annotated[Any, _Name()]
"""The name that a row gives to its state or its action."""
StateName = Annotated[str | int, _Reference()]
"""A mention of a state that is named elsewhere."""
