"""How cubes are cut up, so that neither writing nor reading one needs all of it in memory."""

from math import prod

from mnnoma.sweep.planning.plan import Plan, Sweep
from mnnoma.sweep.store.batches import BATCH_TRIALS
from mnnoma.sweep.store.records import record_type

# The cube job holds one block of trials. Smaller blocks would make more files.
BLOCK_BYTES = 100_000_000
# A chunk spans so few points that all their trials make about this many values. A reader that
# needs every trial of a point then reads little else.
STRIP_VALUES = 2_000_000
# The least width of text. xarray saves joined cubes at the first one's width, and cuts longer
# labels without a word. A service's name is held for every user and trial, so it gets less room.
AXIS_LETTERS, SERVICE_LETTERS = 64, 16


def users_of(plan: Plan, sweep: Sweep) -> int:
    return max(plan.draws[plan.points[key].draw].users for key in sweep.points)


def shapes(plan: Plan) -> list[tuple[int, int, int, int]]:
    """Each cube's numbers of points, schemes, trials and users."""
    return [
        (len(sweep.points), len(plan.schemes), plan.trials, users_of(plan, sweep))
        for sweep in plan.sweeps.values()
    ]


def trial_bytes(plan: Plan) -> int:
    """An upper bound on one trial's records, and also on its share of the cubes."""
    total = 0
    for sweep in plan.sweeps.values():
        users = users_of(plan, sweep)
        names = {name for names in sweep.services for name in names}
        letters = max(SERVICE_LETTERS, *map(len, names)) if names else 0
        point = len(plan.methods) * record_type(users).itemsize + 4 * letters * users
        total += len(sweep.points) * point
    return total


def block_trials(plan: Plan) -> int:
    """How many trials the cube job handles at a time: whole batches, and at least one."""
    batches = max(1, BLOCK_BYTES // (BATCH_TRIALS * trial_bytes(plan)))
    return min(plan.trials, batches * BATCH_TRIALS)


def chunk_shape(sizes: dict[str, int], trials: int) -> tuple[int, ...]:
    """All schemes and users of a block of `trials`, at a run of neighbouring points."""
    chunk = {dim: size for dim, size in sizes.items() if dim in ("scheme", "trial", "user")}
    points = STRIP_VALUES // prod(chunk.values())
    for axis in reversed([dim for dim in sizes if dim not in chunk]):
        chunk[axis] = min(sizes[axis], max(1, points))
        points //= sizes[axis]
    return tuple(trials if dim == "trial" else chunk[dim] for dim in sizes)


def cube_memory_mb(plan: Plan) -> int:
    """What the cube job needs: its libraries, and a block as records, as arrays and compressed."""
    return 500 + 4 * block_trials(plan) * trial_bytes(plan) // 10**6
