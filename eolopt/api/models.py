"""The table of models. A model is a folder with `problem.py`, `solve.py`, `result.py` and `plots.py`."""

import importlib
from dataclasses import dataclass
from typing import Any

from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import quoted, suggestion


@dataclass(frozen=True)
class Model:
    folder: str
    problem: str

    def find(self, module: str, name: str) -> Any:
        """Something that the model's folder defines, or None."""
        path = f"eolopt.{self.folder}.{module}"
        try:
            return getattr(importlib.import_module(path), name, None)
        except ModuleNotFoundError as error:
            if error.name != path:
                raise
            return None

    def problem_type(self) -> Any:
        return self.find("problem", self.problem)


MODELS = {
    "last-time-buy": Model("last_time_buy", "LastTimeBuy"),
    "portfolio": Model("portfolio", "Portfolio"),
    "redesign": Model("redesign", "Redesign"),
    "refresh-plan": Model("redesign.refresh", "RefreshPlan"),
    "production": Model("production", "Production"),
    "wear": Model("wear", "Wear"),
    "mdp": Model("mdp", "MDP"),
}


def model_named(name: object) -> Model:
    key = "-".join(str(name).lower().replace("_", " ").split())
    if key not in MODELS:
        found = "this key is missing" if name is None else f"{quoted(name)} is not a model"
        raise ScenarioError([Fault(("model",), f"{found}. {suggestion(name or '', MODELS)}")])
    return MODELS[key]
