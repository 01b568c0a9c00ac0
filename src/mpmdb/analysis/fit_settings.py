"""What defines a fit of mpmdb.toml, and its variants."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import product
from typing import Any

from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.settings import CONVENTIONS

Variant = dict[str, Any]

VARIABLE = (*CONVENTIONS, "quality", "where")
_UNSET = ("default", "none")  # TOML has no null
_MOST_VARIANTS = 200
_EXAMPLES = {
    "data": '"FROM analysis_pace JOIN outside_mass USING (binomial)"',
    "tree": '"taxonomy"',
    "formula": '"log(generation_time_years) ~ log(adult_mass_g)"',
}


def changed(settings: Settings, variant: Variant) -> Settings:
    """Return an analysis's settings under a variant."""
    given = {key: None if value in _UNSET else value for key, value in variant.items()}
    arguments = settings.arguments() | given
    if "where" in variant and "$" not in (arguments["where"] or ""):
        arguments["params"] = None
    return Settings.of(**{key: value for key, value in arguments.items() if value is not None})


def _vary(given: Any) -> dict[str, list[Any]]:
    lists = isinstance(given, Mapping) and all(isinstance(v, list) and v for v in given.values())
    if not lists:
        raise MpmdbError('vary takes lists of values, as vary = { reproduction = ["F", "F+C"] }.')
    vary = {choose("setting to vary", k.replace("-", "_"), VARIABLE): v for k, v in given.items()}
    for key, values in vary.items():
        for value in values:
            changed(Settings.of(level="species"), {key: value})
        vary[key] = list(dict.fromkeys(values))
    if (count := math.prod(map(len, vary.values()))) > _MOST_VARIANTS:
        raise MpmdbError(
            f"vary gives {count:,} variants. List fewer, for {_MOST_VARIANTS} at most."
        )
    return vary


@dataclass(frozen=True)
class Fit:
    data: str
    tree: str
    formula: str
    groups: list[str] | None = None  # None for PGLS
    species: str | None = None  # the column of names
    vary: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Fit":
        keys = [each.name for each in fields(cls)]
        given = {choose("key", key, keys): value for key, value in entry.items()}
        for key, example in _EXAMPLES.items():
            if not isinstance(given.get(key), str) or not given[key].strip():
                raise MpmdbError(f"It needs a line such as {key} = {example}.")
        if isinstance(groups := given.get("groups"), str):
            groups = [groups]
        named = isinstance(groups, list) and all(isinstance(name, str) for name in groups)
        if not (groups is None or named) or not isinstance(given.get("species", ""), str | None):
            raise MpmdbError('groups and species take columns, as groups = ["study_id"].')
        given.update(groups=groups, vary=_vary(given.get("vary", {})))
        return cls(**given)

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Fit":
        return cls(**json.loads(text))

    @property
    def variants(self) -> list[Variant]:
        combinations = product(*self.vary.values()) if self.vary else ()
        return [dict(zip(self.vary, values, strict=True)) for values in combinations]
