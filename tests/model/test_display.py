"""How values show themselves at a prompt and in a notebook."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from chirpfield.common.tables import MOST_ROWS, Displayed, Record, Table
from chirpfield.model import Noise, Prior, Scenario, Spectrum, Strain


def test_a_table_aligns_and_keeps_text_as_text():
    table = Table("<T>", ["name", "n"], [["<b>$a$\x1b", "10"]])
    assert table.text().splitlines() == ["<T>", "  name      n", "  <b>$a$\ufffd  10"]
    assert "&lt;b&gt;<span>$</span>a" in table.html()
    assert "<T>" not in table.html()


def test_dataclasses_and_models_show_their_tables():
    @dataclass(frozen=True)
    class Result(Displayed):
        size: int

        def tables(self):
            return [Table("Rows", ["i"], [[str(i)] for i in range(self.size)])]

    class Setting(BaseModel, Record):
        size: int

        def entries(self):
            return {"size": f"{self.size} m"}

    assert repr(Result(1)) == str(Result(1)) == "Result\n\nRows\n  i\n  0"
    assert repr(Result(MOST_ROWS + 5)).endswith("and 5 more")
    assert repr(Setting(size=2)) == str(Setting(size=2)) == "Setting(size=2 m)"
    assert ">2 m</td>" in Setting(size=2)._repr_html_()


def test_the_models_values_are_short_and_in_everyday_units():
    scenario = Scenario.load("demo", {"populations.emri.snr_max": 7, "theory.edge": False})
    curve = [(f, 1e-40) for f in np.geomspace(1e-4, 1e-2, 1000)]
    for value, *expected in [
        (scenario, "250 Msun ± 50 Msun", "166.7 Msun to 375 Msun", "emri.snr_max", "theory.edge"),
        (scenario.populations["emri"], "1,000,000", "250 Msun", "100 Mpc", "snr_max"),
        (scenario.grid, "0.2 yr", "0.8 mHz", "3,966 x 7"),
        (Noise(table=curve), "1,000 points from 0.1 mHz to 10 mHz"),
        (scenario.priors[1], "375 Msun", "log-uniform"),
        (Prior(1, 100), "100"),
        (Strain([0, np.nan] * 5000, 0, 10), "10,000", "10 s", "50%"),
        (Spectrum(np.ones(scenario.grid.shape), scenario.grid, ()), "0.4 mHz to 0.7999 mHz"),
    ]:
        assert len(repr(value)) < 1200
        assert all(text in str(value) and text in value._repr_html_() for text in expected), value
