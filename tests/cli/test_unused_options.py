"""An option without effect is reported, and one that is reported has indeed no effect."""

import shlex
from pathlib import Path

import h5py
import pytest

import chirpfield as cf

EXAMPLE = Path(__file__).parents[2] / "examples" / "small.toml"
OTHERS = {"nu_min": "0.8 mHz", "mass_mean": "1 Msun", "mass_std": "0.1 Msun", "count": 3000}
SMALL = cf.Scenario.load(
    EXAMPLE,
    {
        "grid.f_max": "1.1 mHz",
        "populations.gwdb": OTHERS | {"d_min": "1 kpc", "d_max": "1 kpc"},
        "inference.free": ["emri.count"],
    },
)
PRIOR = """--set 'inference.priors."emri.count".min=100'"""
SCALE, GAPS = "--set theory.scale.four_point=2", '--set \'gaps.intervals=[["9 d", "9.1 d"]]\''
SAMPLE = "sample strain.h5 -o out.h5 --force --seed 1 --max-steps 10"
VALIDATE = "validate s.toml --realisations 4 --seed 1"

# A command, the options that do nothing to it, and how many they are.
CASES = [
    ("simulate s.toml -o out.h5 --force --seed 1", f"{SCALE} {PRIOR}", 2),
    (
        "simulate s.toml -o out.h5 --force --seed 1 --catalogue c.csv",
        "--set populations.emri.count=5",
        1,
    ),
    ("spectrum strain.h5 -o out.h5 --force", f"{SCALE} {GAPS} --set noise.curve=none", 3),
    ("fisher s.toml", f"{PRIOR} --force", 2),
    ("fisher s.toml", "--set contaminants.drift.change=0.1 --set contaminants.drift.per=1yr", 2),
    (VALIDATE, f"{PRIOR} --force --set theory.solver=dense --against-set theory.solver=dense", 4),
    (f"{VALIDATE} --against s.toml", SCALE, 1),
    (f"{SAMPLE} --likelihood learned --simulations 64", GAPS, 1),
    ("detect strain.h5 --nulls 9 --seed 1", f"{SCALE} {GAPS}", 2),
    ("effects s.toml --effect none --realisations 8 --seed 1", f"{PRIOR} --force", 2),
]


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "s.toml").write_text(SMALL.to_toml())
    (tmp_path / "c.csv").write_text("frequency,chirp_rate,amplitude\n1.05e-3,0,1e-21\n")
    cf.write_strain(tmp_path / "strain.h5", cf.simulate(SMALL, 1), scenario=SMALL)


def arrays():
    """The bytes of the main dataset in out.h5, if the command wrote one."""
    if not Path("out.h5").exists():
        return None
    with h5py.File("out.h5") as file:
        return [file[name][()].tobytes() for name in ("strain", "power", "chain") if name in file]


@pytest.mark.parametrize(("command", "idle", "count"), CASES, ids=[case[0] for case in CASES])
def test_idle_options_are_reported_and_change_nothing(chirpfield, command, idle, count):
    plain, expected = chirpfield(*shlex.split(command), "--json"), arrays()
    assert plain.json.get("unused_options") == {}, plain.err
    noted = chirpfield(*shlex.split(f"{command} {idle}"), "--json")
    reported = noted.json.get("unused_options", {})
    assert len(reported) == noted.err.count("has no effect") == count, noted.err
    assert all(option.split()[0] in idle for option in reported)
    assert noted.json | {"unused_options": {}} == plain.json
    assert arrays() == expected


@pytest.mark.parametrize(
    "command",
    [
        f"fisher s.toml {SCALE} -o out.h5 --force",
        f"{VALIDATE} {SCALE}",
        f"simulate s.toml -o out.h5 {GAPS} --set populations.emri.count=5",
        "spectrum strain.h5 -o out.h5 --set 'grid.f_max=1.05 mHz'",
    ],
)
def test_options_that_matter_are_not_reported(chirpfield, command):
    assert chirpfield(*shlex.split(command), "--json").json["unused_options"] == {}


def test_a_scheduler_that_was_given_nothing_to_do_is_reported(chirpfield, monkeypatch):
    sample = cf.inference.sample
    monkeypatch.setattr(
        "chirpfield.inference.sample", lambda *a, scheduler, **options: sample(*a, **options)
    )
    options = ("--likelihood", "gaussian", "--exact", "--scheduler", "cluster", "--json")
    assert list(chirpfield(*shlex.split(SAMPLE), *options).json["unused_options"]) == [
        "--scheduler"
    ]


def test_a_prior_on_a_fixed_parameter_gets_a_plain_warning(chirpfield):
    outcome = chirpfield("fisher", "s.toml", "--set", 'inference.priors."gwdb.count".min=100')
    assert outcome.status == 0
    assert "Warning: " in outcome.err and "gwdb.count" in outcome.err and ".py" not in outcome.err
