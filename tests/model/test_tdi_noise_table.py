"""The noise of TDI channels from a table, and the curve of the Spritz data."""

import numpy as np
import pytest

from chirpfield import InputError, Noise, Scenario, moments, morlet_spectrum, simulate

F = np.geomspace(1e-4, 1e-2, 600)
BUILT_IN = Scenario.load("tdi-demo", {"grid.t_max": "0.2 yr", "populations.gwdb.snr_max": 30})
TRUE = BUILT_IN.noise.tdi(F, BUILT_IN.detector)
XX, XY, AA, TT = TRUE


@pytest.fixture
def load(tmp_path):
    def load(heading, columns, f=F, fmt="%.18e", **changes):
        path = tmp_path / "noise.csv"
        np.savetxt(path, np.column_stack([f, *columns]), fmt, ",", header=heading, comments="")
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        return BUILT_IN.override({"noise.curve": str(path), "noise.kind": "psd"} | changes)

    return load


def test_spritz_has_the_ratios_of_the_challenges_own_software():
    f = 1e-3 * np.array([0.4, 0.7, 1, 1.5, 2, 3])
    sangria, spritz = (Noise(curve=c).tdi(f, BUILT_IN.detector).aa for c in ("sangria", "spritz"))
    ratios = [1.034, 1.051, 1.058, 1.062, 1.061, 1.049]
    np.testing.assert_allclose(sangria / spritz, ratios, rtol=0, atol=5e-4)


@pytest.mark.parametrize(
    ("heading", "columns", "changes"),
    [
        ("f,XX,XY", [XX, XY], {}),
        ("Frequency [Hz],S_T,S_A,S_E", [TT, AA, AA], {}),
        ("f,PSD(X1),PSD(Y1),Re(XY),A,T", [XX, XX, XY, AA, TT], {}),
        ("f,AA [1/mHz],TT [1/Hz]", [AA / 1e3, TT], {}),
        ("f,ASD A,sqrt(S_T)", [AA**0.5, TT**0.5], {"noise__kind": "asd"}),
        ("", [XY, XX], {"noise__spectra": "xy, x"}),
        ("f,A,E,T", [AA, 2 * AA, TT], {"noise__spectra": ["AA", "TT"]}),
    ],
)
def test_two_spectra_give_all_four(load, heading, columns, changes):
    scenario = load(heading, columns, **changes)
    assert Scenario.from_toml(scenario.to_toml()) == scenario
    np.testing.assert_allclose(scenario.noise.tdi(F, scenario.detector), TRUE, rtol=1e-8, atol=0)


@pytest.mark.parametrize(
    ("heading", "column"), [("f,A", AA), ("f,XX", XX), ("f,psd", BUILT_IN.noise.psd(F))]
)
def test_one_spectrum_or_a_sensitivity_gives_the_channels_that_can_be_analysed(
    load, heading, column
):
    """The test masses' share falls before x^2 grows, which leaves under 1 %: see docs/tdi.md."""
    scenario = load(heading, [column])
    spectra = scenario.noise.tdi(F, scenario.detector)
    np.testing.assert_allclose([spectra.aa, spectra.xx], [AA, XX], rtol=0.01, atol=0)


def test_a_table_serves_the_theory_the_cut_and_the_simulator(load):
    scenario = load("f,XX,XY", [XX / 2, XY / 2], fmt="%.3e", noise__scale=2)
    np.testing.assert_allclose(moments(scenario).mean, moments(BUILT_IN).mean, rtol=3e-3, atol=0)
    cuts = [s.resolved_amplitude(s.populations["gwdb"], F) for s in (scenario, BUILT_IN)]
    np.testing.assert_allclose(*cuts, rtol=0.03, atol=0)  # (2 + cos x) / 3 is not in the built-in's
    alone = (s.override({"populations": None, "inference": None}) for s in (scenario, BUILT_IN))
    ours, theirs = (morlet_spectrum(simulate(s, 1), s.grid).power for s in alone)
    np.testing.assert_allclose(ours, theirs, rtol=3e-3, atol=0)


def test_a_table_keeps_its_generation(load):
    scenario = load("f,A", [AA])
    with pytest.raises(InputError, match=r"that of tdi-1\.5"):
        scenario.override({"detector.response": "tdi-2"})
    with pytest.raises(InputError, match=r"Set detector\.response"):
        scenario.override({"detector": None})
    assert scenario.override({"noise.curve": "lisa"}) == BUILT_IN


def test_columns_that_are_left_out_are_named(load, caplog):
    load("f,AA,AE,galaxy", [AA, 0 * AA, AA])
    assert "Not used: 'AE', 'galaxy'" in caplog.text


@pytest.mark.parametrize(
    ("heading", "columns", "changes", "message"),
    [
        ("f,XX,XY", [XX, 1.01 * XY], {}, "not positive semi-definite"),
        ("f,XX,XY", [XX, -XY], {}, "not its modulus"),
        ("f,A,E", [AA, 1.05 * AA], {}, "AA and EE differ"),
        ("f,A,T,X", [AA, TT, AA], {}, "XX and what AA and TT imply"),
        ("f,T", [TT], {}, "Add AA or XX"),
        ("f,A,AA", [AA, AA], {}, "given twice"),
        ("f,A", [-AA], {}, "AA is negative"),
        ("f,A2", [AA], {}, "that of tdi-2"),
        ("f,A2", [AA], {"noise__response": "tdi-1.5"}, "the headings"),
        ("f,A1,T2", [AA, TT], {}, "both generations"),
        ("f,A", [AA**0.5], {}, "size of an amplitude"),
        ("f,A", [AA], {"noise__kind": "asd"}, "size of a PSD"),
        ("f,A [1/sqrt(Hz)]", [AA], {}, "header calls it 'asd'"),
        ("f,XX,XY", [XX, XY], {"noise__kind": "asd"}, "cannot be of the kind"),
        ("f,A", [AA * 2.8e14**2], {}, "laser's frequency"),
        ("f,y", [BUILT_IN.noise.psd(F)], {}, "sensitivity in strain"),
        ("", [AA], {}, r"noise\.spectra"),
        ("", [XX, XY], {}, r"noise\.spectra"),
        ("", [XX, XY], {"noise__spectra": ["AA"]}, "has 3 columns"),
        ("f,A", [AA], {"noise__spectra": ["XX"]}, "no column of 'XX'"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(load, heading, columns, changes, message):
    with pytest.raises(InputError, match=message):
        load(heading, columns, **changes)
