"""Keywords as the overrides of an input."""

import json
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ._objects import TIMES, entries, labelled
from ._sites import is_mask, listed


def settings(keys: Mapping[str, Any]) -> list[str]:
    """The `keys` that are not None."""
    return [f"{key}={_toml(value, key)}" for key, value in keys.items() if value is not None]


def design_settings(design: Mapping[str, Any]) -> list[str]:
    keys = dict(design)
    for key in ["fixed", "forbidden"]:
        if keys.get(key) is not None:
            if is_mask(sites := labelled(keys[key], key)):
                raise ValueError(
                    f"{key}: a mask cannot be used here. Give indices, as np.flatnonzero(mask) does"
                )
            keys[key] = listed(sites, key)
    for key in ["group_limits", "group_costs"]:
        if keys.get(key) is not None and not isinstance(keys[key], Mapping):
            found = labelled(keys[key], key)
            if found.values.ndim == 1 and found.axes[0].names:
                keys[key] = dict(zip(found.axes[0].names, entries(found.values), strict=True))
    return settings({f"design.{key}": value for key, value in keys.items()})


def _toml(value: Any, place: str) -> str:
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, TIMES):
        return str(int(value) if isinstance(value, numbers.Integral) else float(value))
    if isinstance(value, Mapping):
        pairs = ((str(key), item) for key, item in value.items() if item is not None)
        return "{" + ", ".join(f"{_toml(key, place)} = {_toml(item, place)}" for key, item in pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(item, place) for item in value) + "]"
    values = labelled(value, place).values
    cells = entries(values)
    if values.ndim > 1 or not all(
        isinstance(cell, str | numbers.Real) and not isinstance(cell, TIMES) for cell in cells
    ):
        raise ValueError(f"{place}: it takes numbers or text, and not {value!r:.60}")
    return _toml(cells if values.ndim else cells[0], place)
