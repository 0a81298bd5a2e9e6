"""Which FFT sizes make a grid, and how large a system may be."""

from collections.abc import Sequence

from mnnoma.errors import InputError

MAX_FFT_SIZE = 16_384
MAX_SUBCARRIERS = 400_000
MAX_USERS = 256
MAX_TAPS = 4_096


def check_fft_sizes(sizes: Sequence[int]) -> None:
    """Refuse sizes that are not power-of-two multiples of the smallest. The caller adds the key."""
    if len(sizes) == 0 or min(sizes) < 1:
        raise InputError(f"expected positive sizes such as 512, 256, 128, found {list(sizes)}")
    smallest = min(sizes)
    for size in sizes:
        ratio, rest = divmod(size, smallest)
        if rest or ratio & (ratio - 1):
            raise InputError(
                f"{size} is not a power-of-two multiple of {smallest}; "
                "use sizes such as 512, 256, 128"
            )


def check_size(user_fft_sizes: Sequence[int]) -> None:
    """Refuse a system beyond the limits, given one FFT size a user."""
    if (
        max(user_fft_sizes) > MAX_FFT_SIZE
        or sum(user_fft_sizes) > MAX_SUBCARRIERS
        or len(user_fft_sizes) > MAX_USERS
    ):
        raise InputError("the system is too large")
