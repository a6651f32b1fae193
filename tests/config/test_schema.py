import json

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from firstream.config.load import load_config
from firstream.config.schema import config_schema
from support.system import PROJECT

PUBLISHED = json.loads((PROJECT / "docs" / "config.schema.json").read_text())


def is_valid(text):
    return Draft7Validator(PUBLISHED).is_valid(YAML(typ="safe", pure=True).load(text))


def test_the_published_schema_is_current():
    Draft7Validator.check_schema(PUBLISHED)
    assert config_schema() == PUBLISHED, "python -m firstream.config.schema > docs/config.schema.json"


@pytest.mark.parametrize("path", sorted((PROJECT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_it_accepts_the_example_configs(path):
    assert load_config(path).catalog.designs
    assert is_valid(path.read_text())


@pytest.mark.parametrize(
    ("design", "verdict"),
    [
        (
            "{type: lowpass, cutoff: 2.4 kHz, taps: '99', window: hanning, gain_db: -3 dB, normalize: yes}",
            True,
        ),
        ("{type: chain, designs: [50, off, {type: curve, points: [[1k, 0]]}]}", True),
        ("{type: lowpas, cutoff: 1}", False),
        ("{type: lowpass, cutof: 1}", False),
        ("{type: lowpass, cutoff: '1,000'}", False),
        ("{type: lowpass, cutoff: -1}", False),
        ("{type: bandpass, cutoff: [1, 2, 3]}", False),
        ("{type: matrix, routes: [{from: 0}]}", False),
    ],
)
def test_it_tells_right_from_wrong(design, verdict):
    assert is_valid(f"designs: {{a: {design}}}") == verdict
