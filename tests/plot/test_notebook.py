"""Figures and progress bars in a real Jupyter kernel, which has no ipywidgets loaded."""

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

SETUP = """
import sys
import numpy as np
from chirpfield import plot
from chirpfield.common.progress import progress_bar
from chirpfield.inference import Detection

found = Detection("emri", 5.0, np.arange(9.0), 1)
"""
PICTURES = {
    "plot.detection(found)": 1,
    "figure = plot.detection(found)": 1,
    "plot.detection(found), plot.detection(found)": 2,
    "plot.detection(found).show()": 1,
    "assert 'matplotlib.pyplot' not in sys.modules": 0,
    "%matplotlib inline\nplot.detection(found)": 1,
    "figure": 1,
}
BAR = "with progress_bar() as report:\n    report('<b>Working', 1, 2)"


def test_a_figure_shows_once_and_a_bar_leaves_nothing():
    cells = [nbformat.v4.new_code_cell(code) for code in (SETUP, *PICTURES, BAR)]
    messages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *args):
            messages.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *args)

    _, *drawn, bar = Client(nbformat.v4.new_notebook(cells=cells)).execute().cells
    counts = [sum("image/png" in each.get("data", {}) for each in cell.outputs) for cell in drawn]
    assert counts == list(PICTURES.values())
    assert any('<progress value="1" max="2">' in m and "&lt;b&gt;Working" in m for m in messages)
    assert not any(text for output in bar.outputs for text in output["data"].values())
