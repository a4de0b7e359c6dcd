"""The default learner on public data, with default settings."""

import pytest

pytestmark = pytest.mark.extended


def worst(summary, learner, measure):
    return summary[learner][measure]["min"]


def test_intrusions_on_fifty_providers(learn, data_folder):
    kdd = data_folder / "kddcup99"
    common = [kdd / "kddcup.data_10_percent.gz", "--negative", "normal.", "--agents", 50]
    network = learn(*common, "--holdout", 0.02)["network"]
    assert network["detection_rate"]["mean"] >= 0.99
    assert network["false_alarm_rate"]["mean"] <= 0.015
    later = learn(*common, "--test", kdd / "corrected.gz", out="later")
    assert worst(later, "network", "accuracy") >= 0.91


def test_a9a_is_level_with_pooled_even_when_messages_are_lost(learn, data_folder):
    common = [data_folder / "a9a/a9a.gz", "--agents", 20, "--test", data_folder / "a9a/a9a.t.gz"]
    reliable, lossy = learn(*common), learn(*common, "--drop", 0.3, out="lossy")
    assert worst(reliable, "network", "accuracy") >= worst(reliable, "pooled", "accuracy") - 0.007
    assert worst(lossy, "network", "accuracy") > worst(reliable, "network", "accuracy") - 0.01


def test_air_quality_stations(learn, data_folder):
    summary = learn(
        *sorted((data_folder / "beijing_prsa").iterdir()),
        *("--target", "PM2.5", "--site", "station", "--time", "year,month,day,hour"),
        *("--ignore", "No", "--holdout", 0.25),
    )
    assert summary["agents"] == 12
    assert worst(summary, "network", "r2") >= worst(summary, "pooled", "r2") - 0.02
