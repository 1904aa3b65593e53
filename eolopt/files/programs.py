"""A linear program as a file for another solver."""

import re
from pathlib import Path
from typing import Any


def write_model(model: Any, path: Path) -> None:
    """Write a Pyomo model as LP or MPS, by the path's suffix, under names that both formats allow."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    names: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        if id(component) not in names:
            text = component.getname(fully_qualified=True).translate(str.maketrans("[]", "()", "'"))
            text = re.sub(r"[^A-Za-z0-9_()]", "_", text)[:200]
            names[id(component)] = text if text not in taken else f"{text}_{len(taken)}"
            taken.add(names[id(component)])
        return names[id(component)]

    model.write(str(path), io_options={"labeler": label})
