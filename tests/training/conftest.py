import pytest

from peakjury import simulate_runs
from peakjury.simulate.chromatograms import Assay


@pytest.fixture(scope="session")
def runs():
    """A lab that draws its peaks narrower than the bundled model does."""
    return simulate_runs(3, Assay(analytes=30, edge=0.2), seed=77)


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "small.toml"
    path.write_text(
        '[[family]]\nfilters = ["gauss"]\ndetectors = ["consensus", "tallest", "template | overlap"]\n'
        'boundaries = ["height(fraction=[0.02, 0.2])"]'
    )
    return path
