"""Coordinates that lie outside their country."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.core.countries import countries, named

_KM_PER_DEGREE = 111.2
_NEAR = 60  # km: the outlines are simplified, and coordinates are rounded
_OFFSHORE = 400  # km: an economic zone, and the islets in it
# Studies often give the state for a territory that has a code of its own.
_TERRITORIES = {
    "USA": "PRI VIR GUM ASM MNP",
    "FRA": "ATF NCL PYF SPM WLF BLM MAF",
    "GBR": "SGS FLK SHN BMU CYM VGB AIA MSR TCA PCN IOT IMN JEY GGY",
    "DNK": "GRL FRO",
    "NLD": "ABW CUW SXM",
    "AUS": "HMD NFK",
    "NZL": "COK NIU",
    "CHN": "HKG MAC",
}
_MENDS = {
    "negating the longitude": (0, 1, -1),
    "negating the latitude": (0, -1, 1),
    "swapping latitude and longitude": (1, 1, 1),
    "negating both": (0, -1, -1),
    "swapping them and negating the new longitude": (1, 1, -1),
    "swapping them and negating the new latitude": (1, -1, 1),
    "swapping them and negating both": (1, -1, -1),
}


@cache
def _edges(code: str) -> np.ndarray:
    """(2, edges): where each edge of the outlines starts and ends, as lon + i·lat."""
    rings = [np.array(ring).view(complex) for ring in countries()[code].rings]
    return np.hstack([[ring, np.roll(ring, -1)] for ring in rings])


def distance(codes: Sequence[str], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Roughly how many km each point lies outside the countries; 0 inside."""
    a, b = np.hstack([_edges(code) for code in codes])
    lat, lon = lat[:, None], lon[:, None]
    rise, run = b.imag - a.imag, b.real - a.real
    inside = np.zeros(len(lat), dtype=bool)
    crossing = np.where(
        (a.imag > lat) != (b.imag > lat), a.real + (lat - a.imag) * run / rise, np.nan
    )
    for turn in -360, 0, 360:  # an outline may run past the date line
        inside |= (crossing > lon + turn).sum(axis=1) % 2 == 1
    found, lat, lon = np.zeros(len(lat)), lat[~inside], lon[~inside]
    squeeze = np.cos(np.radians((lat + a.imag) / 2))
    x, y, run = ((lon - a.real + 180) % 360 - 180) * squeeze, lat - a.imag, run * squeeze
    along = np.clip(np.nan_to_num((x * run + y * rise) / (run**2 + rise**2)), 0, 1)
    found[~inside] = np.hypot(x - along * run, y - along * rise).min(axis=1) * _KM_PER_DEGREE
    return found


def _mend(codes: Sequence[str], lat: float, lon: float) -> tuple[str, dict[str, float]]:
    """Return the slip that puts the site in its country, and the coordinates without it."""
    swap, north, east = np.array(list(_MENDS.values())).T
    lats, lons = np.where(swap, lon, lat) * north, np.where(swap, lat, lon) * east
    gaps = np.where(np.abs(lats) <= 90, distance(codes, lats, lons), np.inf)
    if (fits := np.flatnonzero(gaps <= _NEAR)).size:
        best = fits[0]
        how = f"{list(_MENDS)[best].capitalize()} gives {lats[best]:.5g}, {lons[best]:.5g}, in it."
        pairs = ("lat", lat, float(lats[best])), ("lon", lon, float(lons[best]))
        return how, {name: mended for name, given, mended in pairs if mended != given}
    return "", {}


@concern("place")
def outside_country(records: Records) -> Iterator[Finding]:
    """The coordinates do not lie in the study's country. Either they are over 400 km outside it, or
    they would be inside it if latitude and longitude were swapped, or a sign were changed.

    Serious: when such a slip explains them, or when they are 0, 0.
    """
    m = records.matrices
    placed = known(m["country"]) & np.isfinite(m["lat"] + m["lon"])
    for text, at in grouped(m["country"], among=placed).items():
        listed = named(text)
        if not listed or not all(country and country.rings for country in listed):
            continue
        codes, name = zip(*((c.code, c.name) for c in listed if c), strict=True)
        codes += tuple(" ".join(_TERRITORIES.get(code, "") for code in codes).split())
        sites = grouped(m["lat"][at], m["lon"][at])
        lats, lons = np.array(list(sites)).T
        gaps = np.concatenate(
            [
                distance(codes, lats[i : i + 256], lons[i : i + 256])
                for i in range(0, len(lats), 256)
            ]
        )
        for ((lat, lon), rows), gap in zip(sites.items(), gaps.tolist(), strict=True):
            mend, mended = _mend(codes, lat, lon) if gap > _NEAR else ("", {})
            if mend or gap > _OFFSHORE:
                where = f"{lat:.5g}, {lon:.5g} is about {round(gap, -1):,.0f} km outside"
                message = f"{where} {' or '.join(name)}. {mend}".strip()
                yield Finding(at[rows], bool(mend) or lat == lon == 0, message, mended)
