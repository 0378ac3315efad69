"""The attributes by which netCDF's CF conventions pack values and mark gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A library that has decoded an array takes these off it, but may leave its valid range, in stored values.
PACKING = ["_FillValue", "missing_value", "scale_factor", "add_offset"]
LIMITS = ["valid_range", "valid_min", "valid_max"]


def unpacked(stored: NDArray[Any], attributes: Mapping[str, Any], place: str) -> NDArray[np.float64]:
    """The values that `stored` stands for. Gaps are stated in stored values, and become NaN."""

    def stated(name: str) -> list[float]:
        try:
            return [float(number) for number in np.ravel(attributes.get(name, []))]
        except (TypeError, ValueError):
            raise ValueError(f"{place}: the attribute {name} is not a number") from None

    def is_same(mark: float) -> Any:
        if stored.dtype.kind != "f":
            return values == mark
        # A mark may be stated in another precision than the values have.
        with np.errstate(over="ignore"):
            single = float(np.float32(mark))
            return (
                (values == mark)
                | (values == single)
                | (single == mark and values.astype(np.float32) == single)
            )

    if not any(name in attributes for name in PACKING + LIMITS):
        return np.asarray(stored, np.float64)
    values = np.array(stored, np.float64)
    limits = stated("valid_range")
    for least in (stated("valid_min") or limits)[:1]:
        values[(values < least) & ~is_same(least)] = np.nan
    for most in (stated("valid_max") or limits[1:])[:1]:
        values[(values > most) & ~is_same(most)] = np.nan
    for mark in stated("_FillValue") + stated("missing_value"):
        values[is_same(mark)] = np.nan
    for scale in stated("scale_factor")[:1]:
        values *= scale
    for offset in stated("add_offset")[:1]:
        values += offset
    return values
