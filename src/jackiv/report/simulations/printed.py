"""Figures as printed in Tables 3 to 6 of Mikusheva and Sun (2022). They are only ever displayed."""

SHARES = (0.015, 0.01, 0.005, 0.0025)
AS_WRITTEN = (1.0, 1.0)
CALIBRATED = (0.79, 5.9)
"""`signal_scale` and `noise_scale`, fitted to the printed mean F-tilde and OLS bias."""

# By column of summary.csv, in the order of SHARES. Only Table 6 has the smallest share.
_PRINTED = {
    "n": "4,923 3,209 1,599 796",
    "k": "154 135 111 77",
    "strength": "4.91 3.29 1.74 0.91",
    "f_tilde": "4.99 3.35 1.77 0.92",
    "first_stage_f": "1.63 1.44 1.24",
    "ols_bias": "0.26 0.26 0.26",
    "tsls_bias": "0.17 0.19 0.21",
    "tsls_size": "96.6% 95.7% 92.3%",
    "liml_bias": "-0.001 -0.05 -0.89",
    "liml_size": "0.6% 2.7% 14.5%",
    "jive_bias": "-0.03 -0.06 1.22",
    "wald_size": "5% 5.2% 3.6%",
    "pretest_rate": "70.5% 26.7% 4.5%",
    "tsls_length": "0.18 0.20 0.24",
    "liml_length": "1.14 1.23 1.46",
    "wald_length": "0.81 1.41 5,244",
    "ar_size": "5.1% 5.6% 6.3% 6.5%",
    "two_step_size": "5.8% 6.6% 7.2% 6.5%",
    "ar_length": "1.66 2.77 6.90 10.26",
    "ar_infinite": "1% 11% 49.6% 74.4%",
    "ar_naive_size": "4.9% 5.4% 5.9% 5.4%",
    "two_step_naive_size": "5.7% 6.5% 6.8% 5.4%",
    "ar_naive_length": "1.81 2.99 6.95 8.86",
    "ar_naive_infinite": "1% 11.1% 51.1% 77.3%",
}


def printed(column: str, share: float) -> str | None:
    """Return the paper's figure for a column of summary.csv, if it has one at this share."""
    return dict(zip(SHARES, _PRINTED.get(column, "").split(), strict=False)).get(share)
