"""`challenge create` and `challenge score`, as an organiser uses them."""

import csv
import json
import re
import shutil
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

from chirpfield import plot
from chirpfield.formats import (
    create_challenge,
    export_csv,
    read_strain,
    score_challenge,
    write_posterior,
    write_strain,
)
from chirpfield.formats.challenge.folder import read_answers
from chirpfield.inference import Posterior
from chirpfield.model import Scenario, preset_text
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.validation.challenge.answers import simulate_dataset

SMALL = {"grid.f_max": "0.41 mHz", "grid.t_max": "1 yr"}
SETTINGS = [part for key, value in SMALL.items() for part in ("--set", f"{key}={value}")]
WIDTH = 0.1


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("challenge") / "c"
    create_challenge(Scenario.load("demo", SMALL), folder, seed=2**100 + 12345)
    return folder


@pytest.fixture
def answers(made, tmp_path):
    """The answers of a fresh copy of the challenge, in the folder "c"."""
    return read_answers(shutil.copytree(made, tmp_path / "c"))[0]


def _draws(truth, offset=WIDTH, width=WIDTH):
    """By default, an honest posterior: one standard deviation from the truth."""
    scatter = np.random.default_rng(0).standard_normal((400, len(truth)))
    return np.array(truth) * np.exp(offset + width * scatter)


def _write_csv(path, names, draws):
    Path(path).parent.mkdir(exist_ok=True)
    with Path(path).open("w", newline="") as file:
        csv.writer(file).writerows([names, *draws.tolist()])


def _leaks(folder, answers, log=""):
    """The secrets that a folder or a log gives away, as bytes or as text in any everyday unit."""
    paths = list(folder.rglob("*"))
    content = b"\n".join(path.read_bytes() for path in paths if path.is_file())
    content += f"{log} {[path.name for path in paths]}".encode()
    truths = [value / unit for row in answers.truths for value in row for unit in (1, SOLAR_MASS)]
    secrets = [str(answers.seed).encode(), f"{answers.seed:x}".encode(), answers.salt.encode()]
    secrets += [answers.seed.to_bytes(16, order) for order in ("little", "big")]
    secrets += [struct.pack(layout, value) for value in truths for layout in ("<d", ">d")]
    numbers = np.array(re.findall(rb"\d+\.\d+(?:e[-+]?\d+)?|\d{4,}", content), dtype=float)
    near = [value for value in truths if np.isclose(numbers, value, rtol=1e-7, atol=0).any()]
    return [secret for secret in secrets if secret in content] + near


def test_nothing_public_gives_away_the_truth_or_the_seed(chirpfield):
    run = chirpfield("challenge", "create", "-o", "c", "--training", 1, "--json", *SETTINGS)
    assert run.status == 0 and not run.json["warnings"]
    answers, commitment = read_answers("c")
    assert commitment == answers.commitment == run.json["commitment"]
    assert commitment in Path("c/public/README.md").read_text()
    assert _leaks(Path("c/public"), answers, run.out + run.err) == []
    scenario = Scenario.load("c/public/scenario.toml")
    np.testing.assert_array_equal(scenario.fiducial, Scenario.load("demo").fiducial)
    # The search does find secrets where they are.
    assert len(_leaks(Path("c/private"), answers)) >= 6
    strain, realisation = read_strain("c/public/data.h5"), scenario.at(answers.truths[0])
    write_strain("careless/data.h5", strain, scenario=realisation, seed=answers.seed)
    assert len(_leaks(Path("careless"), answers)) >= 5


def test_the_data_follow_the_truth_and_their_layout_does_not(made):
    answers, _ = read_answers(made)
    scenario = Scenario.load(made / "public/scenario.toml")
    data = read_strain(made / "public/data.h5")
    again, other = (simulate_dataset(scenario, answers.seed, "blind", index) for index in (0, 1))
    np.testing.assert_array_equal(data.values, again.values)
    assert (data.t0, data.dt, data.values.size) == (other.t0, other.dt, other.values.size)


def test_honesty_wins_and_a_bad_entry_stops_nobody(chirpfield, answers):
    truth = answers.truths[0]
    _write_csv("honest.csv", answers.names, _draws(truth))
    _write_csv("biased.csv", answers.names, _draws(truth, offset=3 * WIDTH))
    _write_csv("overconfident.csv", answers.names, _draws(truth, width=WIDTH / 4))
    _write_csv("partial.csv", answers.names[:2], _draws(truth)[:, :2])
    entries = ["overconfident.csv", "partial.csv", "biased.csv", "absent.csv", "honest.csv"]
    run = chirpfield("challenge", "score", "c", *entries, "--json")
    assert (run.status, run.json["verdict"]) == (0, "pass")
    assert [entry["name"] for entry in run.json["entries"]] == ["honest", "biased", "overconfident"]
    assert [entry["coverage"]["0.9"] for entry in run.json["entries"]] == [1, 0, 0]
    assert [entry["name"] for entry in run.json["rejected"]] == ["partial", "absent"]
    assert (
        "emri.mass_std" in run.err
        and "partial was not scored" in Path("c/leaderboard.html").read_text()
    )
    again = chirpfield("challenge", "score", "c", "honest.csv", "--json")
    assert again.json["leaderboard"] == str(Path("c/leaderboard-2.html"))
    assert chirpfield("challenge", "score", "c", "absent.csv").status == 2


@pytest.mark.parametrize(
    "alter",
    [
        lambda r: r["truths"][0].update({"emri.count": r["truths"][0]["emri.count"] * (1 + 1e-15)}),
        lambda r: r["priors"]["emri.count"].update(low=1.0),
        lambda r: r.update(seed="1"),
        lambda r: r.update(truths=[]),
    ],
)
def test_an_altered_truth_is_caught(chirpfield, answers, alter):
    _write_csv("honest.csv", answers.names, _draws(answers.truths[0]))
    record = json.loads(Path("c/private/truth.json").read_text())
    Path("c/private/truth.json").write_text(json.dumps(record), encoding="utf-16")
    assert score_challenge("c", ["honest.csv"]).verdict == "pass"  # saving it anew is no change
    alter(record)
    Path("c/private/truth.json").write_text(json.dumps(record))
    run = chirpfield("challenge", "score", "c", "honest.csv", "--json")
    assert (run.status, run.json["verdict"], run.json["entries"]) == (1, "fail", [])


def test_every_format_gets_the_same_score(chirpfield, answers):
    draws = _draws(answers.truths[0])
    columns = dict(zip(answers.names, draws.T, strict=True))
    _write_csv("si.csv", answers.names, draws)
    _write_csv("solar.csv", answers.names, draws / [1, SOLAR_MASS, SOLAR_MASS, 1])
    padded = np.block([[draws, np.ones((400, 1))], [2 * draws, np.zeros((400, 1))]])
    _write_csv("weighted.csv", [*answers.names, "weight"], padded)
    content = {name: values.tolist() for name, values in columns.items()}
    Path("bilby.json").write_text(
        json.dumps({"posterior": {"__dataframe__": True, "content": content}})
    )
    with h5py.File("arviz.nc", "w") as file:
        chains = {name: values.reshape(4, -1) for name, values in columns.items()}
        file.create_group("posterior").update(chains, chain=np.arange(4), draw=np.arange(100))
    chain, log_prob, times = draws.reshape(100, 4, 4), np.zeros((100, 4)), np.ones(4)
    ours = Posterior(answers.names, chain, log_prob, times, 0.3, True, "", "", None, 0, 0, 1, ())
    write_posterior("ours.h5", ours, scenario=Scenario.load("demo"))
    export_csv("ours.csv", ours)
    board = score_challenge("c", Path().glob("*.*"))
    assert len(board.entries) == 7
    assert not board.rejected
    np.testing.assert_allclose(
        [entry.score for entry in board.entries], board.entries[0].score, rtol=5e-3
    )
    assert "in Msun" in next(entry for entry in board.entries if entry.name == "solar").notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04\x95 a pickle", "never opened"),
        (b'{"a":' * 100_000, "nested too deeply"),
        (b'{"posterior": [1, 2', "not valid JSON"),
        (b'{"posterior": null}', "no samples"),
    ],
    ids=range(4),
)
def test_unreadable_entries_are_reported(chirpfield, answers, content, message):
    Path("entry").write_bytes(content)
    assert message in score_challenge("c", ["entry"]).rejected[0][1]


def test_several_data_sets(chirpfield):
    run = chirpfield("challenge", "create", "-o", "c", "--datasets", 2, "--seed", 1, *SETTINGS)
    assert "short enough to guess" in run.err and Path("c/public/data-2.h5").exists()
    answers, _ = read_answers("c")
    tables = []
    for number, truth in enumerate(answers.truths, start=1):
        _write_csv(f"folder/set-{number}.csv", answers.names, _draws(truth))
        tables.insert(0, np.column_stack([_draws(truth), np.full(400, number)]))
    _write_csv("table.csv", [*answers.names, "dataset"], np.concatenate(tables))
    board = score_challenge("c", ["folder", "table.csv", "folder/set-1.csv"])
    np.testing.assert_array_equal(board.entries[0].scores, board.entries[1].scores)
    np.testing.assert_allclose(board.entries[0].bias, 1, atol=0.2)
    assert "no samples for data set 2" in board.rejected[0][1]


def test_a_challenge_is_never_overwritten(chirpfield, answers):
    run = chirpfield("challenge", "create", "-o", "c", *SETTINGS)
    assert run.status == 2 and read_answers("c")[0] == answers


@pytest.mark.parametrize("name", ["<b>x</b>", "=1+1", "$a_b$"])
def test_names_stay_text(chirpfield, name):
    text = preset_text("demo").replace("populations.emri", f'populations."{name}"')
    Path("s.toml").write_text(text.replace('"emri.', f'"{name}.'))
    assert (
        chirpfield("challenge", "create", "s.toml", "-o", "c", "--training", 1, *SETTINGS).status
        == 0
    )
    header = Path("c/public/training/answers.csv").read_text().splitlines()[0].split(",")[:-1]
    assert name in header[1] and not any(cell.startswith("=") for cell in header)
    instructions = Path("c/public/README.md").read_text().splitlines()
    assert all(line.startswith("    ") for line in instructions if name in line)
    _write_csv("entry.csv", header[1:], _draws(read_answers("c")[0].truths[0]))
    run = chirpfield("challenge", "score", "c", f"{name}=entry.csv")
    assert run.status == 0 and f"1. {name}" in run.out
    page = Path("c/leaderboard.html").read_text(encoding="utf-8")
    assert "<b>x" not in page and f"1. {name}".replace("<", "&lt;").replace(">", "&gt;") in page
    panel = plot.leaderboard(score_challenge("c", {name: "entry.csv"})).axes[0]
    assert panel.get_yticklabels()[0].get_text() == name.replace("$", r"\$")
    assert panel.get_title("left") == "$N$ (" + name.replace("$", r"\$") + ")"


def test_entries_outside_the_prior_are_warned_of_and_do_not_flatten_the_figure(chirpfield, answers):
    names, (truth,) = answers.names, answers.truths
    count, mass = names.index("emri.count"), names.index("emri.mass_mean")
    honest = _draws(truth, 0, 1e-3)
    logs, partly = honest.copy(), honest.copy()
    logs[:, count] = np.log(logs[:, count])
    partly[:40, count] = 1.1 * answers.priors[count].high
    for name, draws in {"honest": honest, "logs": logs, "partly": partly}.items():
        _write_csv(f"{name}.csv", names, draws)
    _write_csv("unit.csv", [f"{n} [Msun]" if n == names[mass] else n for n in names], honest)
    files = ["honest.csv", "logs.csv", "partly.csv", "unit.csv"]
    outcome = chirpfield("challenge", "score", "c", *files, "--json")

    warned = {entry["name"]: entry["warnings"] for entry in outcome.json["entries"]}
    assert warned.pop("honest") == []
    assert {name: text.partition(" lie outside")[0] for name, (text,) in warned.items()} == {
        "logs": "100 % of the samples of emri.count",
        "partly": "10 % of the samples of emri.count",
        "unit": "100 % of the samples of emri.mass_mean",
    }
    board, page = score_challenge("c", files), Path("c/leaderboard.html").read_text("utf-8")
    assert len(board.warnings) == 3 and outcome.json["warnings"] == board.warnings
    for warning in board.warnings:
        assert warning in outcome.err and warning in page and warning in repr(board)
    panels = plot.leaderboard(board).axes
    for index in (count, mass):
        prior = answers.priors[index]
        assert np.abs(panels[index].get_xlim()).max() < 1.1 * np.log(prior.high / prior.low)
