"""Make up the data of the example in data/rain: plants whose response to rain is known.

    python tools/rain_example.py

A species' ln λ rises with the year's rain, in standard deviations, by RESPONSE + BY_PACE × ln T,
where T is its generation time.
"""

from pathlib import Path

import numpy as np
import pandas as pd

RESPONSE = 0.2
BY_PACE = -0.08
FIRST_YEAR = 2000
CENSUS_MONTH = 6
SITES = [(38.75, -99.25), (40.25, -104.75), (34.25, -106.75)]
GENERA = ["Exemplum", "Ficta", "Imitata", "Picta", "Simulata", "Umbra"]
EPITHETS = ["alba", "minor", "rubra", "tarda"]
MATURING = 0.4  # the share of seedlings that become adults


def rain_of(n_years: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return each site's monthly rain in millimetres, with wet summers."""
    years = range(FIRST_YEAR, FIRST_YEAR + n_years + 1)
    rows = [(*site, year, month) for site in SITES for year in years for month in range(1, 13)]
    rain = pd.DataFrame(rows, columns=["lat", "lon", "year", "month"])
    usual = 45 - 30 * np.cos(2 * np.pi * (rain["month"] - 1) / 12)
    return rain.assign(value=rng.gamma(4, usual / 4).round().astype(int))


def wetness(rain: pd.DataFrame, site: tuple[float, float]) -> np.ndarray:
    """Return the rain from each census to the next, in standard deviations."""
    monthly = rain.loc[rain["lat"] == site[0], "value"].to_numpy()
    totals = monthly[CENSUS_MONTH - 1 : CENSUS_MONTH - 13].reshape(-1, 12).sum(axis=1)
    return (totals - totals.mean()) / totals.std(ddof=1)


def plants_of(rain: pd.DataFrame, n_species: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return a matrix for each species and year. Rain acts on the number of seedlings."""
    names = [f"{genus} {epithet}" for epithet in EPITHETS for genus in GENERA]
    rows = []
    for k, survival in enumerate(np.linspace(0.15, 0.85, n_species).round(2)):
        site = SITES[k % len(SITES)]
        generation_time = 1 + 1 / (1 - survival)
        slope = RESPONSE + BY_PACE * np.log(generation_time) + rng.normal(0, 0.012)
        for year, z in enumerate(wetness(rain, site), FIRST_YEAR):
            growth = np.exp(slope * z + rng.normal(0, 0.02))
            seedlings = max(growth * (growth - survival) / MATURING, 0)
            rows.append(
                {
                    "SpeciesAccepted": names[k],
                    "Authors": f"Made up, site {k % len(SITES) + 1}",
                    "Lat": site[0],
                    "Lon": site[1],
                    "MatrixComposite": "Individual",
                    "ProjectionInterval": 1,
                    "MatrixStartYear": year,
                    "MatrixStartMonth": CENSUS_MONTH,
                    "matU": f"[0 0; {MATURING} {survival}]",
                    "matF": f"[0 {seedlings:.3f}; 0 0]",
                }
            )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "data" / "rain"
    generator = np.random.default_rng(0)
    made_up_rain = rain_of(12, generator)
    made_up_rain.to_csv(folder / "rain.csv", index=False, lineterminator="\n")
    plants = plants_of(made_up_rain, 9, generator)
    plants.to_csv(folder / "plants.csv", index=False, lineterminator="\n")
