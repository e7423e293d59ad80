"""The limits of double precision, and of memory, that all the numerical code shares."""

from collections.abc import Iterator

# Stands for 0 in a divisor or a logarithm. It is a little above the least normal double.
TINY = 1e-300
# The largest proportion whose complement is not 0.
BELOW_ONE = 1 - 2e-16
# The square of a larger number overflows, or nearly, so it cannot go into a cross-product.
LARGEST_ROOT = 1e150
# A relative change this small is rounding error: about 50 units in the last place.
ROUNDING = 1e-14
# The least singular value that is no rounding error, once every column has length 1.
SINGULAR = 1e-9
# A Newton step that changes no log mean by more than this is safe, and converges quadratically.
SAFE_STEP = 1e-3
# Entries of a dense intermediate matrix to hold at once: 16 MB.
BATCH_ENTRIES = 2_000_000


def batches(rows: int, width: int, entries: int | None = None) -> Iterator[slice]:
    """Cut a (rows, width) matrix into runs of rows, each with at most so many `entries`."""
    step = max(1, (entries or BATCH_ENTRIES) // max(1, width))
    return (slice(first, first + step) for first in range(0, rows, step))
