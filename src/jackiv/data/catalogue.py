"""The built-in data sets: where each is published, its checksum and its credit."""

from dataclasses import dataclass

from jackiv.config.dataset import Dataset

TRUE_EFFECT = 0.08
"""The effect of a year of education on the log wage in `demo`."""


@dataclass(frozen=True)
class Builtin:
    """A synthetic data set is generated, so its file name, address and checksum are empty."""

    credit: str
    file_name: str = ""
    url: str = ""
    sha256: str = ""
    synthetic: bool = False


_GITHUB = "https://raw.githubusercontent.com"
_MANY_IV = f"{_GITHUB}/kolesarm/ManyIV/0b82852cd2cbd6f48b0223be01443ef5443566b2/data"
_JIVE = f"{_GITHUB}/kylebutts/jive/393e4b8e376d2a905db73df48ab457c525beff01/data"

BUILTINS = {
    "demo": Builtin(
        credit=f"Synthetic data shaped like the 1980 census; the true effect is {TRUE_EFFECT}.",
        synthetic=True,
    ),
    "ak91": Builtin(
        credit="Angrist and Krueger (1991): 1980 US census, men born 1930-39. "
        "From the R package ManyIV.",
        file_name="ak80.rda",
        url=f"{_MANY_IV}/ak80.rda",
        sha256="16696238436837e3d6a79a418e573f6120c22b1a61f89e1a243e0f58cda2e178",
    ),
    "patents": Builtin(
        credit="Farre-Mensa, Hegde and Ljungqvist (2020): patent examiners. "
        "From the R package ManyIV.",
        file_name="fhl.rda",
        url=f"{_MANY_IV}/fhl.rda",
        sha256="b00821d9d3aa8747c6b803362de718b0915d29182e0b60270f744c96b19b50e2",
    ),
    "bail": Builtin(
        credit="Stevenson (2018): Philadelphia bail judges. From the R package jive.",
        file_name="stevenson.rda",
        url=f"{_JIVE}/stevenson.rda",
        sha256="6c0c079eb9deae6770623d853270691352cf4dfcca33b65078de79b0d6c2a72e",
    ),
}


def is_synthetic(dataset: Dataset | None) -> bool:
    return bool(dataset and dataset.builtin and BUILTINS[dataset.builtin].synthetic)
