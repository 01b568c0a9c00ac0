"""What a run should do about a source that it has found: build it, leave it, or refuse it."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.files import file_digest, file_of
from mpmdb.core.options import PATH_OPTIONS
from mpmdb.core.releases import release_name
from mpmdb.derive.staleness import FORCED, NEW, Product
from mpmdb.run.holdings import Holdings, Known, kind_of, source_key
from mpmdb.run.kinds import SourceKind
from mpmdb.run.locate import Located
from mpmdb.run.policy import Policy
from mpmdb.run.unlisted import refuse_second_copy
from mpmdb.store.derivations import CODE, Inputs
from mpmdb.store.stamps import digest
from mpmdb.store.tables import SOURCES


class HeldBackError(MpmdbError):
    """A source came back with less than half of what it had, or as another kind of thing."""


@dataclass(frozen=True)
class Assessment:
    located: Located
    kind: SourceKind
    old: Known | None  # the source that it would replace
    product: Product
    causes: list[str]  # none if it is current

    @property
    def move(self) -> dict[str, Any]:
        """The new values for its row of `sources` if its files have moved, or else nothing."""
        assert self.old is not None
        before = json.loads(self.old.row["options"] or "{}")
        given = self.located.request.options.given()
        options = before | {key: given[key] for key in PATH_OPTIONS & given.keys()}
        if self.located.origin == self.old.row["origin"] and options == before:
            return {}
        return {
            "origin": self.located.origin,
            "options": json.dumps(options, ensure_ascii=False),
            "downloaded_at": None,
            "modified_at": None,
            **self.located.times,
        }

    @property
    def note_on_move(self) -> str:
        return f"It is now read from {self.located.origin}."


def _inputs(located: Located, kind: SourceKind) -> Inputs:
    """Return what a source is read from. A file's name counts, but its folder does not."""
    request = located.request
    file_name = None if request.kind == "release" else located.place
    inputs = {"its file": digest((located.sha256, file_name)), CODE: digest(kind.code)}
    options = request.options.given()
    for key in sorted(PATH_OPTIONS & options.keys()):
        path = Path(options.pop(key))
        inputs[f"its file of {key}"] = digest((file_digest(path), path.name))
    inputs["its options"] = digest(json.dumps([options, request.outside], sort_keys=True))
    return inputs


def _cause(name: str, old: Known | None, policy: Policy) -> str | None:
    """Return why a source is built whatever its inputs are, if it is."""
    if old is None:
        return NEW
    if policy.force or not policy.refreshing:
        return FORCED
    return None if old.name == name else f"it was named {old.name}"


def _check_origin(located: Located, old: dict[str, Any], policy: Policy) -> None:
    """Refuse to replace a source with another that only happens to get the same name."""
    request = located.request
    has_moved = policy.refreshing and old["sha256"] == located.sha256
    if request.named or has_moved or old["origin"] == located.origin:
        return
    was_release = old["database_name"] or release_name(file_of(old["origin"]))
    if not (request.is_release and was_release):
        raise MpmdbError(
            f"The source {request.name!r} came from {old['origin']}, not from {located.origin}. "
            f"To replace it, say --name {request.name} (in mpmdb.toml, give it that `name`). "
            "To keep both, choose another name."
        )


def _check_kind(located: Located, kind: SourceKind, old: Known, policy: Policy) -> None:
    """Refuse to replace one kind of source with another, unless the user insists."""
    request = located.request
    if kind is old.kind:
        return
    old_content = counted(old.size, *old.kind.units)
    problem = f"It now holds {kind.noun}, which would replace its {old_content}."
    if policy.refreshing and not policy.force:
        raise HeldBackError(f"{problem} If that is right, run `mpmdb refresh --force`.")
    if not (policy.refreshing or request.named):
        raise MpmdbError(f"{request.name}: {problem} If that is right, say --name {request.name}.")


def _unlisted(held: Holdings, listed: Collection[str], old: Known | None) -> list[Known]:
    return [
        known for name, known in held.sources.items() if name not in listed and known is not old
    ]


def assess(located: Located, held: Holdings, policy: Policy) -> Assessment:
    """Compare a source with what the warehouse has, and raise if it may not be stored."""
    request = located.request
    name = request.name
    old = held.replaced_by(request)
    kind = old.kind if old and located.target is None else kind_of(located)
    if policy.listed:
        refuse_second_copy(located, kind, _unlisted(held, policy.listed.sources, old))
    if old:
        _check_origin(located, old.row, policy)
        _check_kind(located, kind, old, policy)
    holders = [*kind.holders(name), (SOURCES.name, None)]
    inputs = _inputs(located, kind)
    product = Product(name, name, [source_key(name)], holders, inputs, _cause(name, old, policy))
    return Assessment(located, kind, old, product, held.ledger.causes(product))


def assess_stored(located: Located, held: Holdings) -> Assessment:
    """Assess a source that is to be measured again. It still rests on the file that it did."""
    name = located.request.name
    old = held.sources[name]
    inputs = held.ledger.recorded.get(source_key(name))
    keys = [source_key(name)] if inputs else []
    return Assessment(located, old.kind, old, Product(name, name, keys, [], inputs or {}), [FORCED])
