"""`run` and its report, on a narrow band."""

import json
import re
from pathlib import Path

import numpy as np

from chirpfield import formats, validation
from chirpfield.model import Scenario
from chirpfield.sim.ensemble.runner import Runner

EXAMPLE = Path(__file__).parents[2] / "examples" / "small.toml"
AWKWARD = r"<b>$\x_$</b>"
SMALL = {
    "grid.f_max": "1.2 mHz",
    f"populations.{AWKWARD}.snr_max": 1e3,
    "inference.free": [f"{AWKWARD}.count"],
}
QUICK = ("--simulations", 64, "--realisations", 4)


def test_run_writes_a_whole_folder_and_resumes_into_a_new_one(chirpfield, monkeypatch):
    text = EXAMPLE.read_text().replace("[populations.emri]", f"[populations.'{AWKWARD}']")
    Path("awkward.toml").write_text(text)
    scenario = Scenario.load("awkward.toml", SMALL)
    Path("small.toml").write_text(scenario.to_toml())
    command = ("run", "small.toml", *QUICK, "--checkpoint", "saved.h5", "--json")
    first = chirpfield(*command, "--seed", 1)

    # Four realisations cannot be decisive, and that outweighs a converged chain.
    assert (first.status, first.json["verdict"]) == (3, "inconclusive")
    assert first.json["posterior"]["verdict"] == "pass"
    folder = Path(first.json["output"])
    assert Scenario.load(folder / "scenario.used.toml") == scenario
    assert json.loads((folder / "summary.json").read_text())["seed"] == "1"
    assert (
        formats.read_validation(folder / "validation.h5").reason
        == first.json["validation"]["reason"]
    )
    spectrum = formats.read_spectrum(folder / "spectrum.h5")
    alone = validation.sample(scenario, spectrum, simulations=64, seed=1)
    np.testing.assert_array_equal(
        formats.read_posterior(folder / "posterior.h5").chain, alone.chain
    )

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index('class="verdict inconclusive"') < page.index("<img")
    assert "Resolved sources removed" in page
    assert AWKWARD not in page and r"&lt;b&gt;$\x_$&lt;/b&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}

    monkeypatch.setattr("chirpfield.plot.style.StyledFigure.savefig", lambda *_, **__: None)  # slow
    simulated = []
    results = Runner.results
    monkeypatch.setattr(
        Runner, "results", lambda *given: simulated.extend(given[2]) or results(*given)
    )
    second = chirpfield(*command)
    assert "Resuming run" in second.err and simulated == []
    assert (folder.name, second.json["output"]) == ("chirpfield-run", "chirpfield-run-2")
    for stage in ("seed", "validation", "posterior"):
        assert second.json[stage] == first.json[stage]


def test_run_grows_its_validation_until_it_passes(chirpfield, monkeypatch):
    """Many rows and few times, since the error bars of the tracks fall with the number of rows."""
    monkeypatch.setattr("chirpfield.plot.style.StyledFigure.savefig", lambda *_, **__: None)  # slow
    settings = {
        "grid.window": "0.04 yr",
        "grid.f_max": "2 mHz",
        "grid.t_max": "0.16 yr",
        "populations.emri.count": 2e4,
        "populations.emri.mass_mean": "100 Msun",
        "populations.emri.mass_std": "10 Msun",
        "inference.free": ["emri.count"],
    }
    Path("wide.toml").write_text(Scenario.load(EXAMPLE, settings).to_toml())
    outcome = chirpfield("run", "wide.toml", "--simulations", 64, "--seed", 1, "--json")
    told = outcome.json
    assert (outcome.status, told["verdict"]) == (0, "pass")
    assert told["validation"]["tracks"]["emri"]["significance"] > 10
    count = told["posterior"]["parameters"]["emri.count"]
    assert abs(np.log(count["median"] / 2e4)) < 4 * count["fractional_error"] < 0.4
    assert 'class="verdict pass"' in Path(told["report"]).read_text(encoding="utf-8")
