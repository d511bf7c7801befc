"""What users stored with a release must open in every later one. Never edit the files here."""

import json
from pathlib import Path

import pytest
from support import assert_figures, cases, flatten

import jackiv
from jackiv.config.files import load_config
from jackiv.config.project import Config
from jackiv.inference.findings import Findings

HERE = Path(__file__).parent


def test_a_config_of_format_1_opens_and_reaches_the_report_whole():
    config = load_config([HERE / "config_1.yaml"])
    main = config.specifications["main"]
    assert (main.tolerance, main.two_step[1].ar_level, main.alpha) == (1e-5, 0.01, (0.1,))
    assert str(main.published.first_stage_f) == "2.40"
    assert Config.parse(json.loads(config.model_dump_json())) == config


@pytest.fixture
def stored():
    return json.loads((HERE / "result_1.json").read_text())


def test_a_result_of_format_1_opens_whole(stored):
    assert_figures(Findings.load(HERE / "result_1.json").to_dict(), stored)


def test_a_new_result_has_every_field_of_format_1(stored):
    result = jackiv.fit(cases(), **stored["specification"])
    assert flatten(stored).keys() <= flatten(result.to_dict()).keys()
