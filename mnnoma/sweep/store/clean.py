"""`mnnoma clean`: delete the finished work that no config uses. Cubes are never touched.

Some work has no config file that the user could name: that of a dict or of several layered files,
and that of formats 1 and 2, whose origin is not known. It stays unless the user asks.
"""

import json
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.store.batches import Batches, append
from mnnoma.sweep.store.records import HEAD, Records, blank, with_fields

UNNAMED = "unnamed"
Mask = NDArray[np.bool_]


def protect(folder: Path, plan: Plan) -> None:
    """Note beside the batches in `folder` which results a run without a config file uses."""
    notes = folder.with_name(UNNAMED)
    notes.mkdir(exist_ok=True)
    draft = notes / f"{uuid4().hex}.part"
    draft.write_text(json.dumps(_needs(plan)))
    draft.replace(notes / f"{plan.key}.json")


def clean(folder: Path, plans: Sequence[Plan], dry: bool = False, unnamed: bool = False) -> str:
    """Keep under `folder` only the records that `plans` would reuse, and say what went.

    The caller holds the output folder's lock, unless `dry`, which changes nothing.
    """
    cleaner = _Cleaner(folder, plans, unnamed)
    # Every file is read before any changes, so that one of a later format stops it all.
    seconds: Counter[str] = Counter()
    cuts = []
    for draw in sorted(path.name for path in folder.glob("*")):
        for first in cleaner.batches.begun(draw):
            heads, used, kept = cleaner.judge(draw, first)
            for fate, mask in {"used": used, "spared": kept & ~used, "unused": ~kept}.items():
                seconds[fate] += heads["seconds"][mask].sum()
            if not kept.all():
                cuts.append((draw, first))
    if not dry:
        for draw, first in cuts:
            cleaner.cut(draw, first)
        if unnamed:
            shutil.rmtree(folder.with_name(UNNAMED), ignore_errors=True)
    used_work, spared, unused = (
        f"{seconds[fate] / 3600:.3g} core-hours" for fate in ("used", "spared", "unused")
    )
    done = f"{'Would delete' if dry else 'Deleted'} {unused} of unused work from {folder}."
    lines = [done if cuts else f"Nothing to delete in {folder}."]
    lines.append(f"The {used_work} that these configs use stay, as do the cubes.")
    if seconds["spared"]:
        lines.append(
            f"So do {spared} from runs without a config file, such as a notebook's, or from an "
            "earlier release. Add --unnamed to delete those too."
        )
    return "\n".join(lines)


class _Cleaner:
    def __init__(self, folder: Path, plans: Sequence[Plan], unnamed: bool) -> None:
        self.batches = Batches(folder)
        self._unnamed, self._source = unnamed, plans[0].source.encode()
        notes = [] if unnamed else folder.with_name(UNNAMED).glob("*.json")
        self._used = _most(map(_needs, plans))
        self._protected = _most(json.loads(note.read_bytes()) for note in notes)

    def judge(self, draw: str, first: int) -> tuple[Records, Mask, Mask]:
        """A batch's records without their outputs, those that the plans use, and those to keep."""
        old, new = (self._heads(file) for file in self.batches.files(draw, first))
        heads = np.concatenate([old, new])
        keys, counts = heads["key"].astype(str).tolist(), self._preferred(heads)
        used, protected = (
            counts & (heads["trial"] < [trials.get(key, 0) for key in keys])
            for trials in (self._used, self._protected)
        )
        protected[: len(old)] = not self._unnamed
        return heads, used, used | protected

    def cut(self, draw: str, first: int) -> None:
        """Rewrite a batch. A kill leaves it as it was, or with some records twice."""
        old, new = self.batches.files(draw, first)
        draft = new.with_name("clean.part")
        draft.unlink(missing_ok=True)
        append(draft, self._kept_frames(draw, first))
        draft.replace(new)
        if not new.stat().st_size:
            new.unlink()
        if self._unnamed:
            old.unlink(missing_ok=True)
        if not any(new.parent.iterdir()):
            new.parent.rmdir()

    def _kept_frames(self, draw: str, first: int) -> Iterator[Records]:
        """What belongs in the batch's newer file. The older one goes only with `unnamed`."""
        old, new = self.batches.files(draw, first)
        *_, kept = self.judge(draw, first)
        for file in (old, new):
            for frame in self.batches.read(file):
                mask, kept = kept[: len(frame)], kept[len(frame) :]
                if mask.any() and (self._unnamed or file == new):
                    yield frame[mask]

    def _heads(self, file: Path) -> Records:
        frames = (with_fields(frame, HEAD) for frame in self.batches.read(file))
        return np.concatenate([blank(0, HEAD), *frames])

    def _preferred(self, heads: Records) -> Mask:
        """The record that counts of each result: the last from this source, or else the last."""
        results = heads[["key", "trial"]].tolist()
        worst_first = np.argsort(heads["source"] == self._source, kind="stable").tolist()
        mask = np.zeros(len(heads), bool)
        mask[list({results[place]: place for place in worst_first}.values())] = True
        return mask


def _needs(plan: Plan) -> dict[str, int]:
    """For each result's key, how many trials the plan uses."""
    keys = (key for draw in plan.draws for point in plan.result_keys(draw) for key in point)
    return {key.decode(): plan.trials for key in keys}


def _most(needs: Iterable[dict[str, int]]) -> Counter[str]:
    most: Counter[str] = Counter()
    for need in needs:
        most |= Counter(need)
    return most
