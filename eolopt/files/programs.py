"""A linear program as a file for another solver."""

import re
from pathlib import Path
from typing import Any

_LONGEST_NAME = 200  # The LP format allows 255 characters, and the writer adds some of its own.


def write_model(model: Any, path: Path) -> None:
    """Write a Pyomo model as LP or MPS, by the path's suffix, under names that both formats allow."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    names: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        if id(component) not in names:
            text = component.getname(fully_qualified=True).translate(str.maketrans("[]", "()", "'"))
            text = re.sub(r"[^A-Za-z0-9_()]", "_", text)[:_LONGEST_NAME]
            if text in taken:
                text = f"{text}_{len(taken)}"
            names[id(component)] = text
            taken.add(text)
        return names[id(component)]

    model.write(str(path), io_options={"labeler": label})
