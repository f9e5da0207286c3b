import json
from dataclasses import asdict

import pytest

from gpuval.evaluation import Settings

PEAKS = {"subset": "peaks", "threshold": "q0.9", "separation": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": "3"}, "--threshold has no effect without --subset"),
        ({"subset": "annual-maxima", "threshold": "3"}, "--threshold has no effect"),
        (PEAKS | {"subset": "low-flows"}, "--separation has no effect"),
        ({"exceeds": 0.0}, "--exceeds has no effect without --bootstrap"),
        ({"versus": "a"}, "--versus has no effect"),
        ({"replicates": 50}, "--replicates has no effect"),
        ({"confidence": 0.9}, "--confidence has no effect"),
        ({"log_epsilon": 0.1}, "--log-epsilon has no effect without log_nse"),
        ({"subset": "floods"}, "--subset must be peaks, low-flows"),
        ({"subset": "annual-maxima:13"}, "--subset must be"),
        (PEAKS | {"threshold": None}, "needs --threshold"),
        (PEAKS | {"threshold": "q95"}, "such as q0.95"),
        (PEAKS | {"threshold": "nan"}, "must be a number"),
        (PEAKS | {"separation": None}, "needs --separation"),
        (PEAKS | {"separation": 0}, "--separation must be from 1"),
        (PEAKS | {"null": "water-years"}, "different dates each year"),
        ({"months": ("6", "July")}, "from 1 to 12.*'July'"),
        ({"anomalies": ""}, "--anomalies needs month, day or"),
        ({"anomalies": "month", "metric": "kge"}, "kge is undefined with --anomalies"),
        ({"anomalies": "day", "indices": ("pbias",)}, "pbias is undefined"),
        ({"benchmark": "persistence:0"}, "--benchmark must be"),
        ({"benchmark": ""}, "--benchmark must be"),
        ({"bootstrap": "blocks"}, "--bootstrap must be stationary"),
        ({"bootstrap": "water-years:4"}, "--bootstrap must be"),
        ({"bootstrap": "years", "replicates": 1}, "--replicates must be from 2"),
        ({"bootstrap": "years", "confidence": 95}, "pass 0.95"),
        ({"bootstrap": "years", "exceeds": float("nan")}, "--exceeds must be finite"),
        ({"null": "blocks"}, "--null must be"),
    ],
)
def test_bad_settings_name_the_flag(options, message):
    with pytest.raises(ValueError, match=message):
        Settings(seed=1, **options)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"null": "within:month", "anomalies": "day", "benchmark": "persistence:2"}, []),
        ({"null": "within:Basin", "anomalies": "Basin", "benchmark": "a:b"}, ["Basin", "a:b"]),
        ({"anomalies": "column:day", "benchmark": "column:climatology"}, ["day", "climatology"]),
        ({"benchmark": "climatology:zone"}, ["zone"]),
    ],
)
def test_extra_columns(options, columns):
    assert Settings(seed=1, **options).extra_columns == columns


def test_settings_survive_json():
    settings = Settings(seed=1, months=("06", "7"), indices=("KGE",), bootstrap="years", **PEAKS)
    assert Settings(**json.loads(json.dumps(asdict(settings)))) == settings
