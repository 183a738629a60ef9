"""What `sample` and `detect` do with data before they analyse them."""

from ..model import Scenario, Spectrum


def data_warnings(scenario: Scenario, spectrum: Spectrum) -> tuple[str, ...]:
    """What was assumed in reading the scenario's tables and the data, which every result keeps."""
    return scenario.warnings + spectrum.warnings + scenario.detector.unstated(spectrum.detector)
