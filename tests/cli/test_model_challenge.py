"""Challenges that hide which model is true."""

import json
from pathlib import Path

import numpy as np
import pytest

import chirpfield as cf

SMALL = cf.Scenario.load(
    Path(__file__).parents[2] / "examples/small.toml", {"grid.f_max": "1.2 mHz"}
)
CREATE = ("challenge", "create", "loud.toml", "--rival", "quiet=noise.toml", "-o", "c")


@pytest.fixture(autouse=True)
def models(tmp_path):
    (tmp_path / "loud.toml").write_text(SMALL.to_toml())
    (tmp_path / "noise.toml").write_text(SMALL.override({"populations.emri": None}).to_toml())


def write_entry(name, louds):
    rows = (f"{number},{1 - loud},{loud}" for number, loud in enumerate(louds, start=1))
    Path(name).write_text("\n".join(["dataset,quiet,loud", *rows]))


def test_probabilities_are_scored_against_the_hidden_models(chirpfield):
    assert chirpfield(*CREATE, "--datasets", 8, "--seed", 1).status == 0
    spectra = (
        cf.morlet_spectrum(cf.read_strain(p), SMALL.grid)
        for p in sorted(Path("c/public").glob("*.h5"))
    )
    noise = cf.moments(cf.Scenario.load("c/public/models/quiet.toml")).mean.mean()
    loud = np.array([spectrum.power.mean() > 2 * noise for spectrum in spectra])
    assert 0 < loud.sum() < 8
    entries = {"even": [0.5] * 8, "good": 0.1 + 0.8 * loud, "wrong": 1.0 - loud, "odds": [3] * 8}
    for name, louds in entries.items():
        write_entry(f"{name}.csv", louds)
    score = ("challenge", "score", "c", *(f"{name}.csv" for name in entries), "--json")

    board = chirpfield(*score).json
    assert [entry["name"] for entry in board["entries"]] == ["good", "even", "wrong"]
    found = [(entry["score"], entry["brier"]) for entry in board["entries"]]
    assert np.allclose(found, [(-np.log(1.8), 0.02), (0, 0.5), (-np.log(2e-6), 2)])
    assert "sum to 1" in board["rejected"][0]["error"]
    assert "Brier" in Path("c/leaderboard.html").read_text()

    secret = json.loads(Path("c/private/truth.json").read_text())
    secret["truths"][0] = {name: 1 - value for name, value in secret["truths"][0].items()}
    Path("c/private/truth.json").write_text(json.dumps(secret))
    assert chirpfield(*score).json["verdict"] == "fail"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--training", 2), "no training sets"),
        (("--rival", "../up=loud.toml"), "cannot be named"),
        (("--rival", "LOUD=loud.toml"), "cannot be named"),
        (("--rival", "gappy.toml"), "give its model away"),
    ],
)
def test_a_challenge_that_could_not_be_fair_is_refused(chirpfield, options, message):
    Path("gappy.toml").write_text(SMALL.override({"gaps.intervals": [["9 d", "10 d"]]}).to_toml())
    outcome = chirpfield(*CREATE, *options)
    assert outcome.status == 2 and message in outcome.err and not Path("c").exists()
