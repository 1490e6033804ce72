"""How large a table may be."""

from ncgfast.runtime.machine import memory

# The text, its numbers and the fit must all have room.
SHARE_OF_MEMORY = 0.25


def check_size(size: float) -> None:
    limit = memory()
    if size > SHARE_OF_MEMORY * limit:
        raise MemoryError(
            f"the table would take about {size / 1e9:.3g} GB, but the limit is a quarter of the "
            f"memory, {SHARE_OF_MEMORY * limit / 1e9:.3g} GB: fit a sample of its rows"
        )
