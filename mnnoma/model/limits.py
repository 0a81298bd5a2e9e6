"""Which FFT sizes make a grid, and how large a system may be."""

from collections.abc import Sequence

from mnnoma.errors import InputError

MAX_SIZE_RATIO = 64
MAX_USERS = 256
MAX_ANTENNAS = 16
MAX_TAPS = 4_096
MAX_RECEIVED_SNR_DB = 110
MAX_SHIFT = 0.5  # Doppler plus offset, in subcarrier spacings
MAX_MEMORY_GB = 4
COLUMN_STORE_BYTES = 400e6  # beyond this, columns of the coupling are computed again when needed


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
        if ratio > MAX_SIZE_RATIO:
            raise InputError(f"{size} is more than {MAX_SIZE_RATIO} times {smallest}, the limit")


def check_size(
    user_fft_sizes: Sequence[int],
    antennas: int = 1,
    block_size: int = 1,
    used_subcarriers: int | None = None,
    users_per_subcarrier: int | None = None,
    lags: int = 0,
) -> None:
    """Refuse a system beyond the limits, given one FFT size a user.

    `lags` counts the distances between a user's taps, over the users with windows or mobility.
    """
    largest, numerologies = max(user_fft_sizes), len(set(user_fft_sizes))
    used, probes = min(used_subcarriers or largest, largest), antennas**2
    pairs, pairs_in_band = sum(user_fft_sizes), sum(user_fft_sizes) * used / largest
    # A higher limit U seldom binds: allocations put up to two pairs an antenna on a subcarrier.
    active = min(pairs_in_band, used * min(users_per_subcarrier or 2 * antennas, 2 * antennas))
    tile = max(16, used / 128, largest // min(user_fft_sizes) * max(block_size, 4))
    needed = (
        8 * active**2 / block_size  # Stage 2's matrix
        + 300 * probes * pairs * numerologies  # the coupling's factors
        + 24 * (probes - 1) * tile * pairs_in_band / block_size  # the antennas' part of the sketch
        + COLUMN_STORE_BYTES
    )
    profiles = 2 * 16 * probes * lags * largest * numerologies  # half of it for the solvers
    # At one antenna each estimate has room to spare, and the two are judged apart.
    needed = max(needed, profiles) if antennas == 1 else needed + profiles
    system = f"{len(user_fft_sizes)} users with FFT sizes up to {largest}"
    system += f" at {antennas} antennas" * (antennas > 1)
    check_memory(needed, system + " with windows, Doppler or offsets on their taps" * (lags > 0))
    if len(user_fft_sizes) > MAX_USERS:
        raise InputError(
            f"{system} (about {needed / 1e9:.1f} GB) are beyond the limit of {MAX_USERS} users"
        )


def check_motion(doppler_hz: float, offset_hz: float, spacing_hz: float) -> None:
    """Refuse a user whose paths may arrive nearer to the next subcarrier than to their own."""
    shift, enough = doppler_hz + abs(offset_hz), spacing_hz
    while shift > MAX_SHIFT * enough:
        enough *= 2
    if enough > spacing_hz:
        raise InputError(
            f"a Doppler of {doppler_hz:,.0f} Hz and an offset of {abs(offset_hz):,.0f} Hz together "
            f"exceed half the spacing of {spacing_hz / 1e3:g} kHz, the limit; a spacing of "
            f"{enough / 1e3:g} kHz would do"
        )


def check_memory(needed_bytes: float, what: str) -> None:
    if needed_bytes > MAX_MEMORY_GB * 1e9:
        raise InputError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory a worker, and the "
            f"limit is {MAX_MEMORY_GB} GB; use smaller FFT sizes, fewer users or fewer antennas"
        )
