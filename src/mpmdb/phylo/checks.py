"""What is wrong or odd about a tree as its file gives it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mpmdb.core.errors import MpmdbError, counted, some
from mpmdb.phylo.nodes import Nodes
from mpmdb.phylo.parse import Parsed

# No unit of time or of change gives lengths outside these. Such numbers come from a damaged file.
_VANISHING = 1e-100
_VAST = 1e100
_ROUNDING = 1e-12  # of the longest branch


def _refuse(nodes: Nodes, wrong: np.ndarray, what: str, place: str) -> None:
    """Raise an error if any branch is `wrong`, and say where the first one is."""
    if not wrong.any():
        return
    node = int(wrong.argmax())
    first_tip = int(nodes.tips[np.searchsorted(nodes.tips, node)])
    where = nodes.labels[first_tip] or "an unnamed tip"
    if first_tip != node:
        where = f"a clade that holds {where}"
    value = "" if np.isnan(nodes.length[node]) else f", {nodes.length[node]:.3g},"
    raise MpmdbError(
        f"{place}: {counted(int(wrong.sum()), 'branch has', 'branches have')} {what}. The first"
        f"{value} leads to {where}. Correct the file, or keep only its branching order with "
        "--grafen (in Python, grafen=True)."
    )


def _with_lengths(nodes: Nodes, place: str, grafen: bool) -> Parsed:
    """Return the tree with a usable length on every branch, and a note on any change."""
    length = nodes.length
    size = np.abs(length)
    if grafen or not np.nan_to_num(length).any():
        why = "As asked," if grafen else "The tree has no branch lengths, so"
        note = f"{why} Grafen's lengths are used, which count species and not time."
        return Parsed(nodes.with_grafen_lengths(), [note])
    _refuse(nodes, np.isnan(length), "no length, though others have one", place)
    _refuse(nodes, size > _VAST, "an impossibly large length", place)
    _refuse(nodes, (size > 0) & (size < _VANISHING), "a vanishing length", place)
    _refuse(nodes, length < -_ROUNDING * size.max(), "a negative length", place)
    n_negative = int((length < 0).sum())
    if n_negative:
        subject = counted(n_negative, "length is", "lengths are")
        note = f"{subject} below zero by no more than rounding, and taken as zero."
        return Parsed(replace(nodes, length=np.maximum(length, 0)), [note])
    return Parsed(nodes, [])


def _oddities(nodes: Nodes) -> Iterable[str]:
    """Yield a note on each thing that is allowed in a tree, but may surprise its user."""
    labels = Counter(nodes.labels[tip] for tip in nodes.tips.tolist())
    unnamed = labels.pop("", 0)
    if unnamed:
        yield f"{counted(unnamed, 'tip has', 'tips have')} no name, and can match no species."
    repeated = [label for label, times in labels.items() if times > 1]
    if repeated:
        yield (
            f"{counted(len(repeated), 'name is', 'names are')} on several tips: {some(repeated)}. "
            "Such a name matches only if its tips form a clade."
        )
    if not nodes.is_ultrametric:
        depths = nodes.depth[nodes.tips]
        yield (
            f"The tree is not ultrametric: its tips lie from {depths.min():.5g} to "
            f"{depths.max():.5g} from the root. A species' variance is taken to grow with that "
            "distance. Use a dated tree unless you mean this."
        )


def checked(parsed: Parsed, place: str, grafen: bool) -> Parsed:
    """Return the tree with a usable length on every branch, and all the notes about it."""
    mended = _with_lengths(parsed.nodes, place, grafen)
    return Parsed(mended.nodes, [*parsed.notes, *mended.notes, *_oddities(mended.nodes)])
