import pytest

from jackiv.config.dataset import Dataset
from jackiv.errors import JackivError


def test_options_take_the_spellings_of_a_config_file():
    given = {"path": "a", "format": "XLSX", "delimiter": "tab", "sheet": 2, "missing": -99}
    data = Dataset.parse(given)
    assert (data.format, data.delimiter, data.sheet, data.missing) == ("excel", "\t", "2", ["-99"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "give either"),
        ({"path": "a", "builtin": "demo"}, "give either"),
        ({"builtin": "demo", "decimal": ","}, "decimal applies only to a `path`"),
        ({"path": "a", "delimeter": ";"}, "Did you mean 'delimiter'"),
        ({"path": "a", "delimiter": "::"}, "one character"),
        ({"path": "a", "encoding": "klingon"}, "unknown encoding"),
        ({"path": "a", "decimal": ",", "thousands": ","}, "different marks"),
        ({"path": "a", "missing": "NA", "not_missing": "NA"}, "'NA' is in both"),
    ],
)
def test_a_wrong_option_is_refused(given, message):
    with pytest.raises(JackivError, match=message):
        Dataset.parse(given)
