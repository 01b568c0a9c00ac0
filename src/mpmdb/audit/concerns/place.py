"""Coordinates that lie outside their country."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.core.countries import countries, named

_KM_PER_DEGREE = 111.2
_NEAR = 60  # km: the outlines are simplified, and coordinates are rounded
_OFFSHORE = 400  # km: an economic zone, and the islets in it
_SITES_AT_ONCE = 256  # each is compared with every edge, which takes memory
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


class _Mend(NamedTuple):
    """A way to undo a slip in writing down coordinates."""

    description: str
    swap: bool = False
    lat_sign: int = 1  # the signs apply after any swap
    lon_sign: int = 1

    def applied(self, lat: float, lon: float) -> tuple[float, float]:
        if self.swap:
            return lon * self.lat_sign, lat * self.lon_sign
        return lat * self.lat_sign, lon * self.lon_sign


# The first that fits is suggested.
_MENDS = (
    _Mend("Negating the longitude", lon_sign=-1),
    _Mend("Negating the latitude", lat_sign=-1),
    _Mend("Swapping latitude and longitude", swap=True),
    _Mend("Negating both", lat_sign=-1, lon_sign=-1),
    _Mend("Swapping them and negating the new longitude", swap=True, lon_sign=-1),
    _Mend("Swapping them and negating the new latitude", swap=True, lat_sign=-1),
    _Mend("Swapping them and negating both", swap=True, lat_sign=-1, lon_sign=-1),
)


@cache
def _edges(code: str) -> np.ndarray:
    """Return the starts and the ends of a country's edges, as two rows of lon + i·lat."""
    rings = [np.array(ring).view(complex) for ring in countries()[code].rings]
    return np.hstack([[ring, np.roll(ring, -1)] for ring in rings])


def _is_inside(edges: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return whether a line due east from each point crosses an odd number of edges."""
    start, end = edges
    rise = end.imag - start.imag
    run = end.real - start.real
    spans_latitude = (start.imag > lat) != (end.imag > lat)
    crossing_lon = np.where(spans_latitude, start.real + (lat - start.imag) * run / rise, np.nan)
    inside = np.zeros(len(lat), dtype=bool)
    for turn in -360, 0, 360:  # an outline may run past the date line
        inside |= (crossing_lon > lon + turn).sum(axis=1) % 2 == 1
    return inside


def _degrees_to_nearest(edges: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return how far each point is from the nearest edge, as if the earth were flat there."""
    start, end = edges
    squeeze = np.cos(np.radians((lat + start.imag) / 2))  # of a degree of longitude
    # The point (x, y) and the edge's end (run, rise), as seen from the edge's start.
    x = ((lon - start.real + 180) % 360 - 180) * squeeze
    y = lat - start.imag
    run = (end.real - start.real) * squeeze
    rise = end.imag - start.imag
    share_along = np.clip(np.nan_to_num((x * run + y * rise) / (run**2 + rise**2)), 0, 1)
    return np.asarray(np.hypot(x - share_along * run, y - share_along * rise).min(axis=1))


def distance(codes: Sequence[str], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return roughly how many km each point lies outside the countries; 0 inside."""
    edges = np.hstack([_edges(code) for code in codes])
    # As columns, the points broadcast against the row of edges.
    lat = lat[:, None]
    lon = lon[:, None]
    outside = ~_is_inside(edges, lat, lon)
    km = np.zeros(len(lat))
    km[outside] = _degrees_to_nearest(edges, lat[outside], lon[outside]) * _KM_PER_DEGREE
    return km


def _distances(codes: Sequence[str], sites: list[tuple[float, float]]) -> list[float]:
    """Return `distance` for any number of (lat, lon)."""
    km: list[float] = []
    for start in range(0, len(sites), _SITES_AT_ONCE):
        lats, lons = np.array(sites[start : start + _SITES_AT_ONCE]).T
        km += distance(codes, lats, lons).tolist()
    return km


def _mend(codes: Sequence[str], lat: float, lon: float) -> tuple[str, dict[str, float]]:
    """Return a sentence on the slip that explains a site, and the coordinates that it changed.

    Both are empty if no slip explains it.
    """
    candidates = [mend.applied(lat, lon) for mend in _MENDS]
    distances = _distances(codes, candidates)
    for mend, (new_lat, new_lon), km in zip(_MENDS, candidates, distances, strict=True):
        if abs(new_lat) <= 90 and km <= _NEAR:
            changed = {}
            if new_lat != lat:
                changed["lat"] = new_lat
            if new_lon != lon:
                changed["lon"] = new_lon
            return f"{mend.description} gives {new_lat:.5g}, {new_lon:.5g}, in it.", changed
    return "", {}


def _with_territories(codes: list[str]) -> list[str]:
    territories = [each for code in codes for each in _TERRITORIES.get(code, "").split()]
    return codes + territories


@concern("place")
def outside_country(records: Records) -> Iterator[Finding]:
    """The coordinates do not lie in the study's country. Either they are over 400 km outside it, or
    they would be inside it if latitude and longitude were swapped, or a sign were changed.

    Serious: when such a slip explains them, or when they are 0, 0.
    """
    matrices = records.matrices
    is_placed = known(matrices["country"]) & np.isfinite(matrices["lat"] + matrices["lon"])
    for text, positions in grouped(matrices["country"], among=is_placed).items():
        listed = named(text)
        outlined = [country for country in listed if country and country.rings]
        if not listed or len(outlined) < len(listed):
            continue
        codes = _with_territories([country.code for country in outlined])
        names = " or ".join(country.name for country in outlined)
        sites = grouped(matrices["lat"][positions], matrices["lon"][positions])
        for (lat, lon), km in zip(sites, _distances(codes, list(sites)), strict=True):
            advice, suggestion = _mend(codes, lat, lon) if km > _NEAR else ("", {})
            if advice or km > _OFFSHORE:
                where = f"{lat:.5g}, {lon:.5g} is about {round(km, -1):,.0f} km outside {names}."
                message = f"{where} {advice}" if advice else where
                serious = bool(advice) or lat == lon == 0
                yield Finding(positions[sites[lat, lon]], serious, message, suggestion)
