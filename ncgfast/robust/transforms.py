"""Those of formulaic's transforms that need mending."""

from typing import Any

import numpy as np


def mended_transforms() -> dict[str, Any]:
    scalings = {name: _skipping_gaps(name) for name in ("center", "scale", "standardize")}
    return {"C": _categorical, **scalings}


def _skipping_gaps(name: str) -> Any:
    """It learns from the finite values only. Else the gap that starts lag(x) would spoil all."""
    from formulaic.transforms import TRANSFORMS, stateful_transform

    def scaling(data: Any, *args: Any, _state: dict[str, Any], **options: Any) -> Any:
        data = np.asarray(data, float)
        if not _state:
            finite = np.c_[np.isfinite(data)].all(axis=1)
            TRANSFORMS[name](data[finite], *args, _state=_state, **options)
        return TRANSFORMS[name](data, *args, _state=_state, **options)

    return stateful_transform(scaling)


def _categorical(data: Any, *args: Any, **options: Any) -> Any:
    """formulaic 1.1 garbles an array of text, such as np.where makes, but not a series."""
    import pandas as pd
    from formulaic.transforms import C

    return C(pd.Series(data) if isinstance(data, np.ndarray) else data, *args, **options)
