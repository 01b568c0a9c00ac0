"""Countries by ISO 3166 code, with Natural Earth's outlines (public domain), simplified."""

import json
import re
from dataclasses import dataclass
from functools import cache
from importlib import resources


@dataclass(frozen=True)
class Country:
    code: str  # three letters
    short: str  # two
    names: list[str]  # the everyday one first
    rings: list[list[float]]  # each lon, lat, lon, lat, …; lon runs past ±180 rather than jump

    @property
    def name(self) -> str:
        return self.names[0]


@cache
def countries() -> dict[str, Country]:
    text = resources.files("mpmdb.data").joinpath("countries.json").read_text("utf-8")
    return {code: Country(code, **entry) for code, entry in json.loads(text).items()}


@cache
def _by_name() -> dict[str, Country]:
    return {
        name.casefold(): country
        for country in countries().values()
        for name in (country.code, country.short, *country.names)
    }


def named(text: str | None) -> list[Country | None]:
    """Return the countries in a value such as "USA; CAN" or "Spain", with None for any unknown."""
    whole = (text or "").strip().casefold()
    parts = [whole] if whole in _by_name() else re.split(r"\s*[;,/&]\s*", whole)
    return [_by_name().get(part) for part in parts if part]
