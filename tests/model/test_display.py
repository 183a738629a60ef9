"""How values show themselves at a prompt and in a notebook."""

from dataclasses import dataclass

from pydantic import BaseModel

from chirpfield.common.tables import MOST_ROWS, Displayed, Record, Table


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
