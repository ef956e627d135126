"""Real meters' payloads."""

from pathlib import Path

import pytest

from gateway.core.model.signals import site_signals
from gateway.mqtt.inputs import Inputs, read_value
from gateway.settings import parse_settings

TELEGRAF = "(metrics || [@])[?tags.unit == 'g1'] | [-1].fields.kw"


@pytest.mark.parametrize(
    ("payload", "path", "value"),
    [
        (b"1840.5", None, 1840.5),
        (b" +12.5\r\n", None, 12.5),
        (b'{"value":4120}', "value", 4120),
        (b'{"ENERGY":{"Power":[812,790,805]}}', "ENERGY.Power", 2407),
        (b'{"ENERGY":{"Power":812}}', "ENERGY.Power", 812),
        (b'{"em:0":{"total_act_power":"1275.4"}}', '"em:0".total_act_power', 1275.4),
        (b'{"tags":{"unit":"g1"},"fields":{"kw":412.5}}', TELEGRAF, 412.5),
        (
            b'{"metrics":[{"tags":{"unit":"g2"}},{"tags":{"unit":"g1"},"fields":{"kw":7}}]}',
            TELEGRAF,
            7,
        ),
        (b'{"tags":{"unit":"g2"},"fields":{"kw":412.5}}', TELEGRAF, None),
        (b'{"value":null}', "value", None),
        (b'{"p":[1,null,3]}', "p", None),
        (b'{"p":"a"}', "sum(p)", None),
        *((text, None, None) for text in (b"", b"null", b"unavailable", b"unknown", b"NaN")),
        *((text, None, None) for text in (b"inf", b"1e999", b"true", b"[]", b"{}", b"\xff")),
    ],
)
def test_a_payload_is_a_number_or_no_reading(payload, path, value):
    assert read_value(payload, path) == value


def test_topics_are_summed_only_while_every_one_is_fresh():
    signal = {"topics": ["a", "b"], "scale": -0.001, "max_age_s": 10}
    settings = parse_settings({"island": {"max_load_kw": 9}, "signals": {"pv_kw": signal}}, Path())
    inputs = Inputs(site_signals(settings), "isle")

    def take(at_s, topic, payload, retained=False):
        return list(inputs.take(at_s, topic, payload, retained=retained))

    assert take(0, "a", b"-500", retained=True) == []
    assert take(1, "b", b"-1500") == [("pv_kw", 2.0, True)]
    assert take(2, "a", b"-1000") == [("pv_kw", 2.5, False)]
    assert take(13, "a", b"-1000") == []
    assert "isle/in/aps_kw" in inputs
    assert "isle/in/pv_kw" not in inputs


async def test_a_mapped_pv_meter_that_falls_silent_raises_an_alarm(rig):
    await rig.start(signals={"pv_kw": {"topics": ["solar/power"]}})
    rig.aps_kw = 400
    await rig.wait(100)
    assert [subject for kind, subject in rig.site.alarms if kind == "stale"] == ["pv_kw"]
