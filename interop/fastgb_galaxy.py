"""A year of TDI in Sangria's layout that owes nothing to chirpfield, which it does not import.

The binaries are drawn here from the documented distributions, and fastgb makes their signals on
lisaorbits' orbit. The noise is drawn link by link and put through the delays of TDI 1.5.

    python interop/fastgb_galaxy.py galaxy.h5 [--seed 1]
"""

import argparse

import h5py
import lisaorbits
import numpy as np
from astropy import constants, units
from astropy.coordinates import SkyCoord
from fastgb.fastgb import FastGB

TRUTH = {"galaxy.count": 2.5e5, "noise.oms_scale": 1.2, "noise.acc_scale": 0.85}
NU_MIN, MASS_MEAN, MASS_STD, SNR_MAX = 1e-3, 0.25, 0.06, 7  # Hz and solar masses
OBSERVED = 300 * 86_400.0  # the span of the preset sangria's windows, which the cut counts
POSITION, ROTATION, ARM = 0.7, 2.0, 2.5e9
DT, SIZE = 5.0, 6_307_200
BINS = 128  # fastgb's, for each binary: up to 10 mHz, its Doppler sidebands fill half of them
C = constants.c.value


def galactic_positions(rng, count):
    """Heliocentric Galactic x, y and z (kpc) from a Gaussian bulge and an exponential disc."""
    bulge_mass, disc_mass = 0.25 * np.pi**1.5 * 0.8**3, 0.75 * 4 * np.pi * 2.5**2 * 0.4
    in_bulge = rng.random(count) < bulge_mass / (bulge_mass + disc_mass)
    plane = rng.gamma(2, 2.5, count) * np.exp(2j * np.pi * rng.random(count))
    disc = plane.real, plane.imag, 0.4 * np.arctanh(rng.uniform(-1, 1, count))
    x, y, z = np.where(in_bulge, rng.normal(0, 0.8 / 2**0.5, (3, count)), disc)
    return x + 7.2, y, z


def link_noises(f):
    """Sangria's PSDs of metrology and of one test mass, in fractional frequency."""
    omega = 2 * np.pi * f
    oms = (7.9e-12 * omega / C) ** 2 * (1 + (2e-3 / f) ** 4)
    return oms, (2.4e-15 / omega / C) ** 2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)


def unresolved_binaries(rng):
    """Rows of fastgb's parameters, less the binaries that stand above the nominal noise."""
    count = int(TRUTH["galaxy.count"])
    f = NU_MIN * (1 - rng.random(count)) ** (-3 / 8)
    variance = np.log1p((MASS_STD / MASS_MEAN) ** 2)
    mass = rng.lognormal(np.log(MASS_MEAN) - variance / 2, variance**0.5, count)
    mass *= constants.GM_sun.value / C**3
    sky = SkyCoord(
        *galactic_positions(rng, count),
        unit="kpc",
        frame="galactic",
        representation_type="cartesian",
    ).barycentricmeanecliptic.spherical
    distance = sky.distance.to_value(units.m) / C
    amplitude = 2 * mass ** (5 / 3) * (np.pi * f) ** (2 / 3) / distance  # the LDC's: half of A
    rate = 96 / 5 * np.pi ** (8 / 3) * mass ** (5 / 3) * f ** (11 / 3)
    psi, phase = rng.uniform(0, 2 * np.pi, (2, count))
    inclination = np.arccos(rng.uniform(-1, 1, count))
    rows = np.column_stack([f, rate, amplitude, sky.lat.rad, sky.lon.rad, psi, inclination, phase])
    (oms, acc), x = link_noises(f), 2 * np.pi * f * ARM / C
    sensitivity = 10 / 3 * (oms + 4 * acc) / x**2 * (1 + 0.6 * x**2)
    snr = 2 * amplitude * np.sqrt(0.8 * OBSERVED / sensitivity)
    return rows[(snr < SNR_MAX) & (f < 1e-2)]


def signal_bins(binaries):
    """The Fourier transforms of X, Y and Z."""
    orbits = lisaorbits.EqualArmlengthOrbits(L=ARM, lambda1=ROTATION, m_init1=POSITION - ROTATION)
    fastgb = FastGB(orbits, T=DT * SIZE, delta_t=DT, N=BINS)
    bins = np.zeros((3, SIZE // 2 + 1), complex)
    for batch in np.array_split(binaries, len(binaries) // 500):
        *channels, first = fastgb.get_fd_tdixyz(batch)
        for total, channel in zip(bins, channels, strict=True):
            np.add.at(total, first[:, None] + np.arange(BINS), channel)
    return bins


def noise_bins(rng):
    """Likewise for the noise. Each test mass is seen in its own link, and later in the reverse."""
    f = np.fft.rfftfreq(SIZE, DT).clip(min=1e-5)
    delay = np.exp(-2j * np.pi * f * ARM / C)
    oms, acc = link_noises(f)

    def draw(psd):
        return np.sqrt(psd * DT * SIZE / 4) * rng.normal(size=2 * len(f)).view(complex)

    y = {}
    for r, s in ((0, 1), (1, 2), (2, 0)):
        near, far = (draw(TRUTH["noise.acc_scale"] * acc) for _ in range(2))
        y[r, s] = draw(TRUTH["noise.oms_scale"] * oms) + near + delay * far
        y[s, r] = draw(TRUTH["noise.oms_scale"] * oms) + far + delay * near
    orders = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    arms = [y[i, k] + delay * y[k, i] - y[i, j] - delay * y[j, i] for i, j, k in orders]
    return (1 - delay**2) * np.array(arms)


def write(path, seed):
    """Make the file, and return the number of binaries in it."""
    rng = np.random.default_rng(seed)
    binaries = unresolved_binaries(rng)
    xyz = np.fft.irfft(signal_bins(binaries) + noise_bins(rng), SIZE) / DT
    table = np.rec.fromarrays([DT * np.arange(SIZE), *xyz], names="t,X,Y,Z")
    with h5py.File(path, "x") as file:
        file.create_dataset("obs/tdi", data=table[:, None]).attrs.update(dt=DT, t0=0.0)
        file["obs/config/initial_position"] = POSITION
        file["obs/config/initial_rotation"] = ROTATION
        file["obs/config/nominal_arm_length"] = ARM
        file["instru/config/TDI_GENERATION"] = 1.5
    return len(binaries)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--seed", type=int, default=1)
    print(f"{write(**vars(parser.parse_args())):,} binaries")
