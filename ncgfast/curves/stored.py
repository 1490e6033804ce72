"""A model in a pickle. The fit opens whole, even where its model can no longer be had."""

import pickle
import sys
from collections.abc import Callable
from typing import Any


class StoredModel:
    """Stands for a model that was pickled, and loads it at the first call.

    A function that can be imported is stored by its name. Any other, such as a lambda or one of a
    script, is stored as code, which only the same version of Python can run.
    """

    def __init__(self, f: Callable[..., Any]) -> None:
        import cloudpickle  # slow to import

        self.python, self.loaded = sys.version_info[:2], None
        self.code, self.name = _dump(cloudpickle.dumps, f), _dump(pickle.dumps, f)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "loaded": None}

    def __call__(self, *arguments: Any) -> Any:
        if self.loaded is None:
            try:
                is_same = self.python == sys.version_info[:2]
                self.loaded = pickle.loads((self.code if is_same else b"") or self.name)
            except Exception as error:
                raise RuntimeError(
                    "the model of this stored fit cannot be loaded here: set the fit's `model`"
                ) from error
        return self.loaded(*arguments)


def _dump(dumps: Callable[[Any], bytes], f: Callable[..., Any]) -> bytes:
    try:
        return dumps(f)
    except Exception:  # a model may hold a lock, or an open file
        return b""
