"""Test spectra of your own against chirpfield's theory.

These come from a simulator of a few lines that shares no code with chirpfield's: it adds up the
closed-form Morlet transform of each linear chirp. They are read one at a time.

    python examples/own_ensemble.py
"""

from pathlib import Path

import numpy as np

from chirpfield.model import Scenario
from chirpfield.model.waveform import amplitude, chirp_rate
from chirpfield.validation import validate

settings = {"noise.curve": "none", "populations.emri.count": 100, "grid.f_max": "1.5 mHz"}
scenario = Scenario.load(Path(__file__).with_name("small.toml"), settings)
grid, emri = scenario.grid, scenario.populations["emri"]


def spectrum(rng):
    """The power of one realisation, as an array (n_f, n_tau)."""
    size = (int(emri.count), 1, 1)
    nu = emri.nu_min * rng.random(size) ** (-3 / 8)
    mass = rng.lognormal(emri.log_mass_mean, emri.log_mass_std, size)
    distance = np.cbrt(rng.uniform(emri.d_min**3, emri.d_max**3, size))
    rate, tau = chirp_rate(nu, mass), grid.times
    phase = 2 * np.pi * (rng.random(size) + nu * tau + rate * tau**2 / 2)
    z = 1 / (1 - 2j * np.pi * rate * grid.window**2)
    miss = (grid.frequencies[:, None] - nu - rate * tau) / grid.resolution
    pixels = amplitude(nu, mass, distance) / 2 * np.sqrt(z) * np.exp(1j * phase - z * miss**2 / 2)
    return abs(pixels.sum(axis=0)) ** 2


rng = np.random.default_rng(1)
result = validate(scenario, ensemble=(spectrum(rng) for _ in range(300)), tolerance=0.2)
print(f"{result.verdict}: {result.reason}")
print(result.tracks["emri"])
