"""The release and kernels that solved a chunk. Other ones may give other rows."""

import warnings
from typing import NamedTuple

import ncgfast
from ncgfast.core import kernels


class Build(NamedTuple):
    release: str = "unknown"
    kernels: str = "unknown"

    def __str__(self) -> str:
        return f"release {self.release} with {self.kernels} kernels"


def local_build() -> Build:
    return Build(ncgfast.__version__, kernels.in_use())


def warn_if_foreign(build: Build, source: str) -> None:
    """Warn the caller of `sweep`."""
    if build != local_build():
        warnings.warn(
            f"rows from {source} were solved by ncgfast {build}, but this is {local_build()}, "
            "whose rows may differ. Use one release, and one NCGFAST_KERNELS, throughout",
            RuntimeWarning,
            stacklevel=3,
        )
