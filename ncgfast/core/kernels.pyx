"""Choose the vector kernels at import."""

import os

cdef const Kernels *chosen


def supported():
    """The names of the kernel sets that this processor can run, best first."""
    names = []
    while ncg_supported(len(names)) != NULL:
        names.append(ncg_supported(len(names)).name.decode())
    return names


def use(name):
    """Make the named set serve the solves that start from now on."""
    global chosen
    if name not in supported():
        raise ValueError(f"NCGFAST_KERNELS must be one of {supported()} here, not {name!r}")
    chosen = ncg_supported(supported().index(name))


def in_use():
    return chosen.name.decode()


cdef const Kernels *active() noexcept nogil:
    return chosen


use(os.environ.get("NCGFAST_KERNELS") or supported()[0])
