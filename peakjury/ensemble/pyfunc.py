"""How MLflow loads a registered model. Stored models name this module, so it must keep its place."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from peakjury.ensemble.model import Model, load_model
from peakjury.ensemble.picking import pick


@dataclass(frozen=True)
class _Picker:
    model: Model

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        return pick(model_input, self.model, **(params or {}))


def _load_pyfunc(path: str) -> _Picker:
    return _Picker(load_model(path))
