"""A table of the user's gives the right value, or one true message, and says what it left out."""

from types import SimpleNamespace

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.table import MaskedColumn, QTable, Table
from scipy import stats

import chirpfield as cf
from chirpfield.model.constants import PARSEC, SOLAR_MASS

PARTS = {
    "frequency": {"nu_min": "1 mHz"},
    "mass": {"mass_mean": "1 Msun", "mass_std": "0 Msun"},
    "distance": {"d_min": "1 kpc", "d_max": "1 kpc"},
}
HEADINGS = {
    "frequency": ("frequency[mHz]", 1e-3),
    "mass": ("chirp_mass[Msun]", SOLAR_MASS),
    "distance": ("distance[kpc]", 1e3 * PARSEC),
}
UNEVEN = "\n1,4\n2,3\n4,2\n8,1\n"
EVEN = "\n1,1\n2,1\n3,1\n"


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "t.csv").write_text(text)
        return tmp_path / "t.csv"

    return written


def population(variable, given):
    others = {k: v for name, part in PARTS.items() if name != variable for k, v in part.items()}
    return cf.Population(count=1000, **others, **{f"{variable}_distribution": given})


def mean(variable, given):
    return getattr(population(variable, given).mixture, variable).moment(1) / HEADINGS[variable][1]


@pytest.mark.parametrize("order", [1, -1], ids=["rising", "falling"])
@pytest.mark.parametrize("variable", PARTS)
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2,0 2,1 6,1 6,0", 4),
        ("1,0 2,0 2,1 6,1 6,0 9,0", 4),
        ("1,3 2,3 2,1 5,1", (3 * 1.5 + 3 * 3.5) / 6),
        ("1,1 2,1 2,0 4,0 4,2 5,2", (1.5 + 2 * 4.5) / 3),
    ],
)
def test_a_value_given_twice_is_a_step(write, variable, order, rows, expected):
    text = "\n".join([f"{HEADINGS[variable][0]},density", *rows.split()[::order]])
    assert mean(variable, write(text)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("start", ["0,0\n0,1", "0,0\n0,0\n0,1"])
def test_a_step_at_zero(write, start):
    # A table starts at 1e-4 of its second value, not at zero.
    assert mean("mass", write(f"mass[Msun],density\n{start}\n8,1")) == pytest.approx(4, rel=2e-4)
    with pytest.raises(cf.InputError, match="arbitrarily near"):
        population("distance", write(f"distance[kpc],density\n{start}\n8,1"))


@pytest.mark.parametrize(
    ("variable", "text", "message"),
    [
        ("frequency", "f[mHz],N(>f)" + UNEVEN, r"'N\(>f\)' looks cumulative"),
        ("mass", "mass[Msun],CDF" + EVEN, "looks cumulative"),
        ("distance", "d[kpc],fraction_below" + EVEN, "looks cumulative"),
        ("mass", "mass[Msun],counts" + UNEVEN, "'counts' looks like counts in bins"),
        ("mass", "mass[Msun],counts" + EVEN, "counts in bins"),
        ("distance", "d[kpc],N" + UNEVEN, "counts in bins"),
        ("mass", "bin_left[Msun],density" + EVEN, "edges of bins"),
        ("mass", "m_lo[Msun],m_hi[Msun],counts\n1,2,5\n2,3,5", "has the columns 'm_lo"),
        ("mass", "log10_mass[Msun],density" + EVEN, "looks logarithmic"),
        ("mass", "log(M/Msun),density" + EVEN, "looks logarithmic"),
        ("mass", "mass[Msun],density[1/dex]" + EVEN, "looks logarithmic"),
        ("mass", "mass[Msun],M dN/dM" + EVEN, "looks logarithmic"),
        ("frequency", "f[mHz],dNdlnf" + EVEN, "looks logarithmic"),
        ("frequency", "f[mHz],logpdf" + EVEN, "looks logarithmic"),
        ("frequency", "f[mHz],dN/dP" + EVEN, "per unit of another quantity"),
        ("frequency", "P_orb[min],density" + EVEN, "is not the gravitational-wave frequency"),
        ("mass", "total_mass[Msun],density" + EVEN, "is not the chirp mass"),
        ("mass", "m1[Msun],density" + EVEN, "is not the chirp mass"),
        ("distance", "comoving_distance[Mpc],density" + EVEN, "is not the luminosity distance"),
        ("distance", "d[Mpc],density[Mpc^-3]" + EVEN, "per unit volume"),
    ],
)
def test_a_column_of_something_else_is_refused_by_name(write, variable, text, message):
    with pytest.raises(cf.InputError, match=message):
        population(variable, write(text))


@pytest.mark.parametrize(
    ("variable", "text", "expected", "warning"),
    [
        ("frequency", "f_orb[mHz],density" + EVEN, 4, None),
        ("frequency", "OrbitalFrequency (mHz),dN/df" + EVEN, 4, None),
        ("distance", "cosmological_distance[kpc],lognormal_pdf" + EVEN, 2, None),
        ("mass", ",chirp_mass[Msun],dN/dM\n0,1,1\n1,3,1", 2, None),
        ("mass", "N[1/Msun],Mc[Msun]\n1,1\n1,2\n1,5", 3, None),
        ("mass", "mass[Msun],counts\n1,0\n2,7\n3,0", 2, "'counts' was taken to be a density"),
        ("mass", "mass[Msun],y" + EVEN, 2, "'y' was taken to be a density per unit chirp mass"),
        ("mass", "x[Msun],pdf" + EVEN, 2, "'x[Msun]' was taken to be the chirp mass"),
        ("mass", "m[Msun],other_pdf,pdf,pdf_err\n1,0,1,0\n3,9,1,9", 2, "'other_pdf', 'pdf_err'"),
        ("mass", "mass[Msun],error,pdf\n1,9,1\n3,9,1", 2, "Not used: 'error'."),
    ],
)
def test_other_headings_are_read_and_any_assumption_is_told(
    write, variable, text, expected, warning
):
    assert mean(variable, write(text)) == pytest.approx(expected, rel=1e-6)
    said = getattr(population(variable, write(text)), f"{variable}_distribution").warnings
    assert [warning in each for each in said] == [True] * bool(warning)


def test_densities_from_python_keep_their_unit_and_mask():
    values = [1, 3] * u.Msun
    assert mean("mass", (values, [1, 1] / u.Msun)) == pytest.approx(2, rel=1e-6)
    with pytest.raises(cf.InputError, match="logarithmic"):
        population("mass", (values, [1, 1] / u.dex))
    with pytest.raises(cf.InputError, match="masked"):
        population("mass", (values, MaskedColumn([1, 1], mask=[0, 1])))


def test_a_kernel_estimate_has_the_moments_of_its_samples_and_its_kernel():
    samples = np.random.default_rng(1).uniform(200, 300, 50)
    estimate = stats.gaussian_kde(samples)
    masses = population("mass", (estimate, "Msun")).mixture.mass
    second = np.mean(samples**2) + estimate.covariance[0, 0]
    assert masses.moment(1) / SOLAR_MASS == pytest.approx(samples.mean(), rel=1e-6)
    assert masses.moment(2) / SOLAR_MASS**2 == pytest.approx(second, rel=2e-5)
    for wrong, message in (
        (stats.gaussian_kde(samples - 200), "negative values"),
        (stats.gaussian_kde(samples.reshape(2, -1)), "several variables"),
        (stats.multivariate_normal(250), "of one variable"),
    ):
        with pytest.raises(cf.InputError, match=message):
            population("mass", (wrong, "Msun"))


PLUNGE = "logmu{} logM{} nuPlunge{} Zeta{}\n{} {} {} {}\n"


def test_a_plunges_frequency_may_have_a_unit(write):
    hertz = cf.Population(
        from_plunges=write(PLUNGE.format("", "", "", "", -10, 1, 2e-3, 1e-21)), plunge_rate=1
    )
    text = PLUNGE.format("[s]", "[s]", "[mHz]", "", -10, 1, 2, 1e-21)
    assert cf.Population(from_plunges=write(text), plunge_rate=1) == hertz
    assert hertz.from_plunges.array[0, 2] == 4e-3


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("[Msun]", "[Msun]", "", "", 1, 5, 1e-3, 1e-21), "'logmu' is in Msun"),
        (("", "", "", "[Msun/Gpc]", -10, 1, 1e-3, 10), "'Msun/Gpc' of 'Zeta'"),
        (("", "", "", "", -10, 1, 2, 1e-21), "No orbit of its black hole"),
        (("", "", "", "", 1, 4, 1e-3, 1e-22), "Its distance is not between"),
        (("", "", "", "", -10, 1, 1e-3, 10), "Its distance is not between"),
        (("", "", "", "", 1, -10, 1e-3, 1e-21), "the smaller and the larger"),
    ],
)
def test_plunges_in_other_units_are_refused(write, cells, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Population(from_plunges=write(PLUNGE.format(*cells)), plunge_rate=1)


def binaries(**more):
    """150 light binaries and 150 heavy ones."""
    frequency = np.random.default_rng(2).uniform(1e-3, 3e-3, 300)
    masses = np.repeat([0.2, 0.6], 150) * u.Msun
    columns = {"frequency": frequency * u.Hz, "mc": masses, "distance": np.full(300, 8) * u.kpc}
    return QTable(columns | more)


def test_a_row_with_a_weight_counts_as_that_many_rows(tmp_path):
    weights = np.repeat([3, 0, 1], [150, 50, 100])
    binaries(weight=weights).write(tmp_path / "c.ecsv")
    weighted = cf.Population(from_catalogue=tmp_path / "c.ecsv")
    repeated = cf.Population(from_catalogue=binaries()[np.repeat(np.arange(300), weights)])
    assert weighted.count == 550 and not weighted.from_catalogue.warnings
    # The fit blurs each mass by 3 %, which raises the mean by 4.5e-4.
    assert weighted.typical_mass / SOLAR_MASS == pytest.approx(150 / 550, rel=1e-3)
    nu = np.linspace(1e-3, 3e-3, 201)
    powers = [np.trapezoid(p.amplitude_sums(nu, 2).total(), nu) for p in (weighted, repeated)]
    assert powers[0] / powers[1] == pytest.approx(1, rel=0.02)  # their bands differ in width
    opened = cf.read_catalogue(tmp_path / "c.ecsv")
    assert cf.Population(from_catalogue=opened) == weighted
    with pytest.raises(cf.InputError, match=r"has weights.*from_catalogue"):
        cf.simulate("demo", catalogue=opened)


def test_weights_that_are_shares_or_very_uneven_are_told():
    weights = np.geomspace(1e-9, 0.01, 300)
    fit = cf.Population(from_catalogue=binaries(weight=weights)).from_catalogue
    assert fit.count == pytest.approx(weights.sum(), rel=1e-9)
    assert "weights sum to 0.19" in fit.warnings[0] and "rests on 37 rows" in fit.warnings[1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (binaries(weight=np.full(300, -1)), "'weight' is -1"),
        (binaries(log_weight=np.ones(300)), "'log_weight' looks like a weight"),
        (binaries(weight=np.ones(300) / u.yr), "cannot be converted to a pure number"),
        (Table(binaries(weight=MaskedColumn(np.ones(300), mask=True))), "'weight'"),
        (np.rec.fromarrays(np.ones((2, 300)), names="frequency,chirp_rate"), "needs columns"),
        (SimpleNamespace(frequency=[1], chirp_rate=[1]), "has no amplitude"),
        (np.ones((300, 3)), "has no frequency"),
    ],
    ids=range(7),
)
def test_a_table_in_memory_is_checked_as_a_file_is(given, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Population(from_catalogue=given)


@pytest.mark.parametrize(
    ("heading", "value"), [("f_orb", 1e-3), ("porb[d]", 1000 / 86400), ("Period (min)", 1000 / 60)]
)
def test_an_orbital_frequency_or_period_gives_twice_the_frequency(write, heading, value):
    (plain,) = cf.read_catalogue(write("f,mc[Msun],d[kpc]\n2e-3,0.3,8"), seed=1)
    (orbital,) = cf.read_catalogue(write(f"{heading},mc[Msun],d[kpc]\n{value},0.3,8"), seed=1)
    for name, values in plain.columns().items():
        np.testing.assert_allclose(getattr(orbital, name), values, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("porb,mc,d[kpc]\n0.01,0.3,8", "'porb' has no unit, and could be in seconds"),
        ("f,mc[kg],d[kpc]\n1e-3,0.3,8", "a size that a binary can have"),
        ("f,mc,d[m]\n1e-3,0.3,8", "a size that a binary can have"),
        ("f,mc,d[Mpc]\n2,1e5,8", "merges below this frequency"),
        ("f,mc,d[kpc],beta,lambda,iota,psi\n1e-3,0.3,8,0,1,60,1", "if it is in degrees"),
    ],
)
def test_a_catalogue_in_other_units_is_refused(write, text, message):
    with pytest.raises(cf.InputError, match=message):
        list(cf.read_catalogue(write(text)))


def test_an_assumed_sign_or_unit_and_every_unused_column_are_told(write):
    extra = ["e", *(f"c{k}" for k in range(30))]
    catalogue = cf.read_catalogue(write(f"f,mc,d[kpc],phi0,{','.join(extra)}\n1e-3{',1' * 34}"))
    unit, sign, unused = catalogue.warnings
    assert "'mc' has no unit, and was taken to be in Msun" in unit
    assert "'phi0' was added" in sign and next(iter(catalogue)).phase == 1
    assert all(repr(name) in unused for name in extra) and "eccentricity" in unused
    assert catalogue.summary()["warnings"] == [unit, sign, unused]


def test_a_fit_tells_of_the_angles_and_the_tables_that_it_left_out(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        columns = {"f": binaries()["frequency"].value, "chirp_rate": 0.0, "amp": 1e-22, "phi0": 1.0}
        file.create_group("sky/dgb/cat").update(columns)
        file["sky/mbhb/cat/Mass1"] = [1e6]
    for given in (tmp_path / "c.h5", cf.read_catalogue(tmp_path / "c.h5")):
        unused, tables = cf.Population(from_catalogue=given).from_catalogue.warnings
        assert unused == "Not used: 'phi0'." and "sky/mbhb/cat" in tables


@pytest.mark.parametrize("rate", [100 / u.yr, "100 / yr", "100 per year", 100 / 365.25 / u.day])
def test_a_plunge_rate_may_have_its_unit(write, rate):
    path = write(PLUNGE.format("", "", "", "", -10, 1, 2e-3, 1e-21))
    assert cf.Population(from_plunges=path, plunge_rate=rate).plunge_rate == pytest.approx(100)
    with pytest.raises(cf.InputError, match="not a unit of rate"):
        cf.Population(from_plunges=path, plunge_rate=100 * u.yr)
    with pytest.raises(cf.InputError, match="takes no unit"):
        cf.Population(from_plunges=path, count=rate)


SMALL = {"grid.f_max": "0.41 mHz", "grid.t_max": "1 yr", "inference.free": ["emri.count"]}


def test_a_scenario_keeps_its_warnings_and_is_the_same_without_them(write, caplog):
    def loaded(text):
        return cf.Scenario.load("demo", SMALL | {"populations.emri.mass_distribution": write(text)})

    plain = loaded("mass[Msun],pdf\n200,1\n300,1")
    assert not plain.warnings and not caplog.text
    warned = loaded("mass[Msun],pdf,error\n200,1,9\n300,1,9")
    assert warned.warnings == ("t.csv: Not used: 'error'.",) == tuple(caplog.messages)
    assert (warned, hash(warned), warned.fingerprint) == (plain, hash(plain), plain.fingerprint)
    assert warned.to_toml(warnings=False) == plain.to_toml()
    for copy in (cf.Scenario.from_toml(warned.to_toml()), warned.override({"noise.scale": 2})):
        assert copy.warnings == warned.warnings
    assert cf.fisher(warned).summary()["warnings"] == list(warned.warnings)


def test_a_catalogues_warnings_go_with_its_strain(chirpfield, write, caplog):
    path = write("f,chirp_rate,amplitude,spin\n4e-4,0,1e-22,0")
    record = {"duration": 1e5, "dt": 100}
    strain = cf.simulate("demo", 1, catalogue=cf.read_catalogue(path), **record)
    assert strain.warnings == ("t.csv: Not used: 'spin'.",) == tuple(caplog.messages)
    flags = [f"--{name}={value}" for name, value in record.items()]
    outcome = chirpfield("simulate", "--catalogue", path, *flags, "-o", "h.h5", "--json")
    assert tuple(outcome.json["warnings"]) == cf.read_strain("h.h5").warnings == strain.warnings


def test_a_noise_curves_unused_columns_are_kept_likewise(write):
    def loaded(text):
        return cf.Scenario.load("demo", {"noise.curve": write(text), "noise.kind": "psd"})

    plain = loaded("f,psd\n1e-5,1e-36\n1,1e-36")
    warned = loaded("f,psd,confusion\n1e-5,1e-36,1\n1,1e-36,1")
    assert cf.Scenario.from_toml(warned.to_toml()).warnings == ("t.csv: Not used: 'confusion'.",)
    assert (warned, hash(warned), warned.fingerprint) == (plain, hash(plain), plain.fingerprint)
    assert warned.to_toml(warnings=False) == plain.to_toml()
    assert not warned.override({"noise.curve": "lisa"}).warnings


def test_the_theory_follows_a_step_in_frequency_and_a_ramp_that_is_too_steep_is_told():
    grid = cf.Grid(window="2e5 s", f_min="1 mHz", f_max="1.2 mHz", t_min="0 s", t_max="1e6 s")

    def one(values, densities, count):
        parts = PARTS["distance"] | {"mass_mean": "300 Msun", "mass_std": "30 Msun"}
        table = values * u.mHz, densities
        return cf.Population(count=count, frequency_distribution=table, **parts)

    def moments(**populations):
        return cf.moments(cf.Scenario(grid=grid, noise={"curve": "none"}, populations=populations))

    whole = moments(a=one([0.9, 1.1, 1.1, 1.3], [3, 3, 1, 1], 800))
    apart = moments(a=one([0.9, 1.1], [1, 1], 600), b=one([1.1, 1.3], [1, 1], 200))
    np.testing.assert_allclose(whole.mean, apart.mean, rtol=1e-5, atol=0)
    (warning,) = one([0.9, 1.1, 1.101, 1.3], [3, 3, 1, 1], 1).frequency_distribution.warnings
    assert "jumps within 0.5% of 1.09" in warning
    assert not one([0.9, 1.1, 1.13, 1.3], [0, 3, 1, 0], 1).frequency_distribution.warnings
    with pytest.raises(cf.InputError, match="between two ends or steps"):
        moments(a=one([0.9, 1.1, 1.1, 1.11, 1.11, 1.3], [1, 1, 9, 9, 1, 1], 1))
