"""Each report opens with the answer to its own question, and that follows the inputs."""

import re

import numpy as np
import pytest

from simulators.report import Report
from simulators.studies.feeder import answer as feeder
from simulators.studies.island import answer as island
from simulators.studies.modes import answer as modes
from simulators.studies.operators import answer as operators
from simulators.studies.pareto import answer as pareto
from tests.studies.support import results_of, small


def answered(study, name, **more):
    settings, inputs = small(name, **more)
    results = results_of(settings, inputs)
    return study.answer(settings, inputs, results).sentences, results


def test_the_contents_link_to_each_heading_that_follows_them(tmp_path):
    page = Report("Title")
    page.heading("Before")
    page.answer(["<i>42</i>"])
    page.contents()
    page.heading("A & B")
    page.write(tmp_path / "report.html")
    body = (tmp_path / "report.html").read_text("utf-8").split("<body>")[-1]
    ((anchor, text),) = re.findall(r'<a href="#(\w+)">(.*?)</a>', body)
    assert text == "A &amp; B"
    assert body.index("&lt;i&gt;42") < body.index("<nav>") < body.index(f'id="{anchor}">{text}')


def test_island_leads_with_cars_that_are_returned_to_their_charge():
    """Parked all day, they drive nowhere, so all that they add to the day's energy is lost."""
    changes = {"cases": ["2"], "fleets": [250], "solvers": ["ga"], "mobility": {"parked_share": 1}}
    (first, paper, _), (row,) = answered(island, "island", **changes)
    added_kwh = sum(row["returned_load_kw"]) - sum(row["plug_and_charge_load_kw"])
    assert added_kwh == pytest.approx(row["returned_fed_back_kwh"] * (1 / 0.9**2 - 1), rel=1e-3)
    assert row["peak_kw"] + 5 < row["returned_peak_kw"] < row["no_cars_peak_kw"] - 50
    assert f"to {row['returned_peak_kw']:.0f} kW, when they are returned" in first
    assert f"to {row['peak_kw']:.0f} kW" in paper


def test_island_admits_a_drained_fleet_and_plug_and_charge_replaces_what_was_driven():
    changes = {"cases": ["4"], "fleets": [250], "solvers": ["ga"]}
    (_, *rest), (row,) = answered(island, "island", **changes)
    assert f"to {row['mean_end_soc']:.0%} charge, so that day cannot be repeated" in " ".join(rest)
    driven_kwh = row["charged_kwh"] - row["fed_back_kwh"]
    driven_kwh += (row["mean_start_soc"] - row["mean_end_soc"]) * 250 * 23.8
    added_kwh = sum(row["plug_and_charge_load_kw"]) - small("island")[1].days["summer"][0].sum() / 4
    assert added_kwh == pytest.approx(driven_kwh / 0.9)


def test_island_names_a_smaller_fleet_that_shaves_more():
    changes = {"cases": ["4"], "fleets": [150, 400], "solvers": ["ga"]}
    (_, better, *_), results = answered(island, "island", **changes)
    peak_kw = results.where(fleet="given", cars=150).mean("returned_peak_kw")
    assert f"150 cars give the lowest peak: {peak_kw:.0f} kW" in better


def test_island_says_so_when_cars_raise_the_peak():
    (first, *_), _ = answered(island, "island", cases=["1b"], fleets=[600], solvers=["ga"])
    assert first.startswith("600 cars raise the peak")


@pytest.mark.parametrize(("prices", "pays"), [([0.1, 0.5], True), ([0.3], False)])
def test_v2g_is_worth_something_only_where_prices_differ(prices, pays):
    changes = {"objectives": ["time of use"], "modes": ["C-F", "CD-F"], "price_per_kwh": prices}
    (first, more), results = answered(modes, "modes", fleets=[5], solvers=["ga"], **changes)
    without, with_v2g = results.where(solver="ga").values("fleet_cost")
    worth = float(re.search(r"V2G saves (\S+)", first.replace("nothing", "0"))[1])
    assert worth == pytest.approx(without - with_v2g, abs=0.01)
    assert "before losses and wear" in first
    assert (worth > 0.5, "flexible" in more) == (pays, False)


@pytest.mark.parametrize(
    ("kva", "words"),
    [(45, "for 2 cars on plug-and-charge"), (25, "outside its limits even with no cars")],
)
def test_feeder_says_how_many_cars_each_strategy_carries(kva, words):
    network = {"houses": 12, "transformer_kva": kva}
    changes = {"penetrations": [0.1, 0.5], "solvers": ["ga"], "network": network}
    sentences, results = answered(feeder, "feeder", **changes)
    (dumb,) = results.where(strategy="dumb", penetration=0.5)
    assert f"{dumb['transformer_loading']:.0%} on plug-and-charge" in sentences[0]
    assert words in " ".join(sentences)


def test_operators_names_the_cheapest_combination_and_doubts_two_seeds():
    (first, doubt, _), results = answered(operators, "operators")
    kinds = ("scaling", "selection", "mutation", "crossover")
    named = [row["cost"] for row in results if all(f"{row[k]} {k}" in first for k in kinds)]
    assert np.mean(named) == min(np.reshape(results.values("cost"), (2, -1)).mean(axis=0))
    assert "may be luck" in doubt


def test_pareto_prices_a_tonne_and_its_baseline_buys_what_the_cars_take():
    source = {"id": "S", "max_kw": 50_000, "cost": [0, 0.1, 0], "co2_kg": [0, 1, 0]}
    clean = source | {"id": "C", "cost": [0, 0.2, 0], "co2_kg": [0, 0.5, 0]}
    changes = {"sources": [source, clean], "demand_response": [], "generations": 0}
    sentences, (row, *_) = answered(pareto, "pareto", **changes)
    assert "real plant" not in sentences[0]
    assert sentences[1].endswith("which is 200 EUR a tonne.")
    assert row["plug_and_charge_cost"] == pytest.approx(100 * row["plug_and_charge_co2_t"])
    assert 1 <= row["plug_and_charge_cost"] / row["cost"] < 1.01


def test_pareto_doubts_unreal_emissions_in_its_headline():
    (first, *_), _ = answered(pareto, "pareto", generations=0)
    assert "more than any real plant" in first
