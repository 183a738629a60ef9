"""Our TDI beside that of the LISA Consortium's codes, gbgpu and fastgb: `make interop`."""

import runpy
from pathlib import Path

import lisagwresponse
import lisaorbits
import numpy as np
import pytdi
import pytest
from astropy import units
from gbgpu.gbgpu import GBGPU
from pytdi import michelson

import chirpfield as cf
from chirpfield.model import Detector
from chirpfield.model.constants import DAY, YEAR
from chirpfield.sim import Sources, synthesize

DT = 5.0
CHANNELS = {
    "tdi-1.5": (michelson.X1, michelson.Y1, michelson.Z1),
    "tdi-2": (michelson.X2, michelson.Y2, michelson.Z2),
}


def binaries(frequency, seed):
    """Sources at any angles. Their amplitude is twice the LDC's, and their phase minus its."""
    rng, count = np.random.default_rng(seed), np.size(frequency)
    phase, longitude, psi = rng.uniform(0, 2 * np.pi, (3, count))
    latitude, tilt = np.arcsin(rng.uniform(-1, 1, (2, count)))
    rate = 1e-17 * (np.asarray(frequency) / 2e-3) ** (11 / 3)
    angles = {"inclination": np.pi / 2 - tilt, "polarisation": psi}
    return Sources(frequency, rate, 2e-22, phase, latitude, longitude, **angles)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def consortium(source, response, orbit_file, t0, size):
    """Links from lisagwresponse, combined by pytdi with lisaorbits' unequal light times."""
    p = {name: column[0] for name, column in source.columns().items()}
    wave = {"A": p["amplitude"] / 2, "f": p["frequency"], "df": p["chirp_rate"]}
    angles = {"phi0": -p["phase"], "iota": p["inclination"], "psi": p["polarisation"]}
    place = {"gw_beta": p["latitude"], "gw_lambda": p["longitude"]}
    binary = lisagwresponse.GalacticBinary(**wave, **angles, **place, orbits=orbit_file)
    margin, path = 60, f"{orbit_file}.{t0}"  # pytdi's delays reach past both ends of a record
    binary.write(path, DT, size + 2 * margin, t0 - margin * DT, "w", "tcb")
    data = pytdi.Data.from_gws(path, orbit_file, gw_dataset="tcb", orbit_dataset="tcb/ltt")
    channels = [each.build(**data.args)(data.measurements) for each in CHANNELS[response]]
    return np.array(channels)[:, margin:-margin]


@pytest.mark.parametrize("response", CHANNELS)
@pytest.mark.parametrize(
    ("frequency", "position", "rotation"), [(4e-4, 0, 0), (3e-3, 1.0, -0.7), (1.7e-2, 4.0, 2.5)]
)
def test_lisaorbits_lisagwresponse_and_pytdi(tmp_path, response, frequency, position, rotation):
    source, orbit_file = binaries(frequency, seed=1), str(tmp_path / "orbits.h5")
    orbits = lisaorbits.EqualArmlengthOrbits(lambda1=rotation, m_init1=position - rotation)
    orbits.write(orbit_file, dt=DAY / 4, size=1500, t0=0.0)
    angles = {"initial_position": position * units.rad, "initial_rotation": rotation * units.rad}
    ours = synthesize(
        source, 0.0, DT, int(YEAR / DT), detector=Detector(response=response, **angles)
    )
    starts, size = range(10_000, 6_000_000, 1_400_000), 500
    theirs = np.hstack([consortium(source, response, orbit_file, k * DT, size) for k in starts])
    same = np.hstack([ours.values[:, k : k + size] for k in starts])
    print(f"{rms(same - theirs) / rms(theirs):.1e}")
    assert rms(same - theirs) < 1e-3 * rms(theirs)
    assert rms(np.roll(same, 1, axis=0) - theirs) > 0.5 * rms(theirs)


@pytest.mark.parametrize("response", CHANNELS)
def test_gbgpu(response):
    """Its spectra ring at a record's ends, so the two are compared under a taper.

    It exchanges each link's two directions, which errs by h^3 / 3 for h = pi f L: 4e-4 at 4 mHz.
    """
    sources, dt, size, points = binaries(np.linspace(3e-4, 4e-3, 12), seed=2), 60.0, 2**19, 2048
    gbgpu = GBGPU(force_backend="cpu")
    wave = sources.amplitude / 2, sources.frequency, sources.chirp_rate, np.zeros(len(sources))
    angles = sources.inclination, sources.polarisation, sources.longitude, sources.latitude
    options = {"N": points, "T": size * dt, "dt": dt, "tdi2": response == "tdi-2"}
    gbgpu.run_wave(*wave, sources.phase, *angles, **options)
    for n, first in enumerate(gbgpu.start_inds):
        spectra = np.zeros((3, size // 2 + 1), complex)
        spectra[:, first : first + points] = gbgpu.XYZf[n]
        theirs = np.hanning(size) * np.fft.irfft(spectra) / dt
        data = synthesize(sources[n : n + 1], 0.0, dt, size, detector=Detector(response=response))
        print(f"{rms(np.hanning(size) * data.values - theirs) / rms(theirs):.1e}")
        assert rms(np.hanning(size) * data.values - theirs) < 1e-3 * rms(theirs)


def test_a_galaxy_that_we_did_not_make(tmp_path):
    """The posterior must hold the truth, and exclude the scenario's own values."""
    script, path = Path(__file__).with_name("fastgb_galaxy.py"), tmp_path / "galaxy.h5"
    maker, scenario = runpy.run_path(str(script)), cf.Scenario.load(script.with_suffix(".toml"))
    binaries = maker["write"](path, seed=1)
    posterior = cf.sample(scenario, cf.read_tdi(path, f_max=scenario.grid.f_max), seed=2)
    print(f"{binaries:,} binaries\n{posterior}")
    assert binaries > 1e5 and posterior.verdict == "pass"
    low, high = posterior.interval(0.999)
    truth = np.array([maker["TRUTH"][name] for name in posterior.names])
    assert ((low < truth) & (truth < high)).all()
    assert ((scenario.fiducial < low) | (high < scenario.fiducial)).any()
