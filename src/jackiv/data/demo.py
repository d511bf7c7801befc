"""Synthetic data with the columns and size of the 1980 census extract, and a known effect."""

import numpy as np
import polars as pl

from jackiv.data.catalogue import TRUE_EFFECT

ROWS = 329_509
SEED = 1980
_STRENGTH = 15.0  # mu^2 / sqrt(2K), for quarter by year and quarter by state on ROWS rows
_INSTRUMENTS = 180
_SCHOOLING_NOISE = 3.05  # sd of education given instruments and controls

_DIVISIONS = {
    "E N Central": "IL OH MI IN WI",
    "Mid Atlantic": "NY PA NJ",
    "W S Central": "TX OK LA AR",
    "S Atlantic": "NC GA VA WV SC FL MD DC DE",
    "E S Central": "KY AL TN MS",
    "W N Central": "MO MN IA KS NE ND SD",
    "New England": "MA CT ME RI NH VT",
    "Pacific": "CA WA OR HI AK",
    "Mountain": "CO UT NM ID MT AZ WY NV",
}


def generate(rows: int = ROWS, seed: int = SEED) -> pl.DataFrame:
    """Draw the data. Quarter of birth moves wages only through education; ability moves both."""
    rng = np.random.default_rng(seed)
    states = [(s, d, rank) for d, names in enumerate(_DIVISIONS.values())
              for rank, s in enumerate(names.split())]  # fmt: skip
    home = np.array([division for _, division, _ in states])
    # Sizes fall down the table and along each of its lines, from about 9% to under 0.1%.
    share = np.exp(-0.24 * home - 0.40 * np.array([rank for _, _, rank in states]))
    share /= share.sum()

    state = rng.choice(len(states), rows, p=share)
    year, quarter = rng.integers(10, size=rows), rng.integers(4, size=rows)
    moved = rng.random(rows) < 0.3
    division = np.where(moved, rng.integers(len(_DIVISIONS), size=rows), home[state])
    south = np.isin(home[state], (2, 3, 4))
    black = rng.random(rows) < np.where(south, 0.18, 0.03)
    smsa = rng.random(rows) < 0.19
    married = rng.random(rows) < 0.86

    ability, taste, luck = rng.standard_normal((3, rows))
    schooling = (
        12.9
        + _first_stage(rng, share, state, year, quarter)
        + rng.normal(0, 0.4, len(states))[state]
        + 0.06 * (year - 4.5)
        - 0.6 * south
        - 1.3 * black
        + 0.6 * smsa
        + 3.08 * (0.6 * ability + 0.8 * taste)
    )
    education = np.clip(np.rint(schooling), 0, 20)
    spread = 0.45 + 0.15 * black + 0.15 * ~married + 0.03 * quarter + 0.1 * south
    lwage = (
        4.66
        + TRUE_EFFECT * education
        + rng.normal(0, 0.05, len(states))[state]
        + rng.normal(0, 0.06, len(_DIVISIONS))[division]
        - 0.004 * (year - 4.5)
        - 0.24 * black
        + 0.15 * smsa
        + 0.24 * married
        + spread * (0.5 * ability + np.sqrt(0.75) * luck)
    )
    return pl.DataFrame(
        {
            "age": 50 - year - quarter / 4,
            "education": education.astype(np.int32),
            "lwage": lwage,
            "married": married,
            "qob": _factor(["Q1", "Q2", "Q3", "Q4"], quarter),
            "sob": _factor([name for name, _, _ in states], state),
            "black": black,
            "smsa": smsa,
            "yob": (1930 + year).astype(np.int32),
            "division": _factor(list(_DIVISIONS), division),
        }
    )


def _first_stage(
    rng: np.random.Generator,
    share: np.ndarray,
    state: np.ndarray,
    year: np.ndarray,
    quarter: np.ndarray,
) -> np.ndarray:
    """Each row's shift in schooling: a rise over the quarters that varies by state and year."""
    by_state, by_year = rng.normal(0, 0.8, (len(share), 1, 4)), rng.normal(0, 0.5, (1, 10, 4))
    shift = np.array([-1.0, -0.4, 0.4, 1.0]) + by_state + by_year
    shift -= shift.mean(axis=2, keepdims=True)
    variance = share @ (shift**2).mean(axis=(1, 2))
    wanted = _STRENGTH * np.sqrt(2 * _INSTRUMENTS) * _SCHOOLING_NOISE**2 / ROWS
    return np.sqrt(wanted / variance) * shift[state, year, quarter]


def _factor(levels: list[str], codes: np.ndarray) -> pl.Series:
    return pl.Series(levels, dtype=pl.Categorical).gather(codes)
