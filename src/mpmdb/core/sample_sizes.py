"""How many individuals were followed in each stage. They are kept as given, in a matrix's `extra`.

{"Nx": "[NA 16 5]"}                             unknown, 16 and 5
{"SampleSizes": '{"young": 40, "old": 60}'}     40 and 60, if those are the stages
"""

import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

SAMPLE_SIZES = "SampleSizes"  # our own heading, which overrules the others
_HEADING = re.compile(r"sample[ _.]?sizes?|n[ _]?x?", re.I)
_AS_A_KEY = re.compile(f'"({_HEADING.pattern})":', re.I)
_SEPARATORS = re.compile(r"[\s,;|]+")
_UNKNOWN = {"na", "nan", "null", "none", "n/a", "-", "?"}
_LARGEST = 2**31 - 1


def names_sample_sizes(heading: str) -> bool:
    return bool(_HEADING.fullmatch(heading))


def _count(item: Any) -> float:
    text = str(item).strip("\"'")
    if text.casefold() in _UNKNOWN:
        return math.nan
    count = float(text)
    if not (count.is_integer() and 0 <= count <= _LARGEST):
        raise ValueError(text)
    return count


def parse(text: str, stages: Sequence[str | None]) -> np.ndarray | None:
    """Return a size for each stage, NaN where it is unknown. None if the text does not fit."""
    try:
        if text.startswith("{"):
            by_stage = json.loads(text)
            items = [by_stage[stage] for stage in stages] if len(by_stage) == len(stages) else []
        else:
            items = _SEPARATORS.split(re.sub(r"^c\(|[\[\]()]", " ", text).strip(" ;"))
        sizes = np.array([_count(item) for item in items])
    except (KeyError, ValueError, RecursionError):
        return None
    return sizes if len(sizes) == len(stages) else None


def stated(extra: object) -> dict[str, str]:
    """Return the entries of `extra` that may be sample sizes, with the one that counts first."""
    if not isinstance(extra, str) or not _AS_A_KEY.search(extra):  # quicker than parsing it
        return {}
    entries = {key: text for key, text in json.loads(extra).items() if names_sample_sizes(key)}
    in_order = sorted(entries, key=lambda key: (key != SAMPLE_SIZES, -len(key)))
    return {key: str(entries[key]) for key in in_order}


def sizes_in(extra: object, stages: Sequence[str | None]) -> np.ndarray | None:
    """Return the sample sizes in a matrix's `extra`, or None if it has none that fit."""
    text = next(iter(stated(extra).values()), None)
    return None if text is None else parse(text, stages)


def of_stack(extras: Iterable[object], stage_names: np.ndarray) -> np.ndarray:
    """Return (k, n) sample sizes, given each matrix's `extra`. NaN stands for unknown."""
    sizes = np.full(stage_names.shape, np.nan)
    for i, extra in enumerate(extras):
        own = sizes_in(extra, stage_names[i])
        if own is not None:
            sizes[i] = own
    return sizes


def as_text(sizes: np.ndarray) -> str:
    """Write sample sizes as "[NA 16 5]"."""
    return f"[{' '.join('NA' if math.isnan(size) else str(int(size)) for size in sizes)}]"


def with_sizes(extra: object, sizes: np.ndarray | None) -> str | None:
    """Return `extra` with these sample sizes in place of any that it has."""
    entries = json.loads(extra) if isinstance(extra, str) else {}
    for key in stated(extra):
        del entries[key]
    if sizes is not None:
        entries[SAMPLE_SIZES] = as_text(sizes)
    return json.dumps(entries, ensure_ascii=False, sort_keys=True) if entries else None
