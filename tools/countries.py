"""Write data/countries.json: python tools/countries.py countries-50m.json

The outlines are Natural Earth's 1:50m countries (public domain), as the TopoJSON file of the npm
package world-atlas 2.0.2 holds them. The codes and names are ISO 3166-1's, through pycountry.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pycountry

TOLERANCE = 0.12  # degrees that an outline may move
UNCODED = {"Somaliland": "SOM", "Kosovo": "XKX", "N. Cyprus": "CYP", "Indian Ocean Ter.": "AUS"}
EVERYDAY = {
    "GBR": ["UK", "Great Britain", "England", "Scotland", "Wales", "Northern Ireland"],
    "CZE": ["Czech Republic"],
    "CIV": ["Ivory Coast"],
    "NLD": ["Holland"],
}


def simplified(points):
    """Douglas and Peucker's algorithm."""
    if len(points) < 3:
        return points
    along, offsets = points[-1] - points[0], points - points[0]
    share = np.clip(offsets @ along / max(along @ along, 1e-12), 0, 1)
    gaps = np.hypot(*(offsets - share[:, None] * along).T)
    far = int(gaps.argmax())
    if gaps[far] <= TOLERANCE:
        return points[[0, -1]]
    return np.vstack([simplified(points[: far + 1])[:-1], simplified(points[far:])])


def outlines(topology):
    """Each country's name, numeric code and outer rings."""
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    for arc in arcs:
        arc[:, 0] = np.unwrap(arc[:, 0], period=360)
    arcs = [simplified(arc) for arc in arcs]
    for shape in topology["objects"]["countries"]["geometries"]:
        rings = []
        for polygon in shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]:
            boundary = max(polygon, key=lambda r: sum(len(arcs[max(i, ~i)]) for i in r))
            ring = np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in boundary])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            ring[:, 0] -= 360 * np.round(ring[:, 0].mean() / 360)
            if abs(ring[0, 0] - ring[-1, 0]) > 180:  # it circles the South Pole
                ring = np.vstack([ring, [[ring[-1, 0], -90], [ring[0, 0], -90], ring[0]]])
            ring = ring.round(1)
            rings.append(ring[np.append(True, np.diff(ring, axis=0).any(axis=1))].ravel().tolist())
        yield shape["properties"]["name"], shape.get("id"), rings


def main(path):
    found = {"XKX": {"short": "XK", "names": ["Kosovo"], "rings": []}}
    for c in pycountry.countries:
        names = [getattr(c, key, None) for key in ("common_name", "name", "official_name")]
        names = [name for name in names if name] + EVERYDAY.get(c.alpha_3, [])
        found[c.alpha_3] = {"short": c.alpha_2, "names": names, "rings": []}
    for name, number, rings in outlines(json.loads(Path(path).read_text("utf-8"))):
        if code := pycountry.countries.get(numeric=number).alpha_3 if number else UNCODED.get(name):
            entry = found[code]
            if number and not entry["rings"] and "." not in name:  # Russia, for Russian Federation
                entry["names"].insert(0 if len(name) < len(entry["names"][0]) else 1, name)
            entry["names"] = list(dict.fromkeys(entry["names"]))
            entry["rings"] += rings
    lines = (
        f'"{code}":' + json.dumps(found[code], ensure_ascii=False, separators=(",", ":"))
        for code in sorted(found)
    )
    target = Path(__file__).parents[1] / "data" / "countries.json"
    target.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
