import numpy as np
import pandas as pd
import pytest

from peakjury.simulate.images import simulate_image


@pytest.fixture
def table(tmp_path):
    image, _ = simulate_image(size=16, counts=40)
    pd.DataFrame(image.counts.toarray(), columns=image.mz).to_csv(tmp_path / "model.csv", index=False)
    return tmp_path / "model.csv"


def test_compress_then_pca_then_view(cli, table, tmp_path):
    peaks, pca, loadings = tmp_path / "peaks.npz", tmp_path / "pca.npz", tmp_path / "loadings.csv"
    done = cli("image", "compress", table, "--shape", "16x16", "--out", peaks)
    assert done.status == 0 and "2 peak images, with 100.0% of the counts" in done.err
    with np.load(peaks) as file:
        assert file["mz"] == pytest.approx([196.9125, 197.0875], abs=0.005) and file["images"].shape == (2, 16, 16)

    assert cli("image", "pca", peaks, "--out", pca, "--loadings", loadings, "--scaling", "sqrt").status == 0
    with np.load(pca) as file:
        assert np.all(file["scores"][0, :, :8] > 0) and np.all(file["scores"][0, :, 8:] < 0)
    assert pd.read_csv(loadings).columns.tolist() == ["mz", "pc1", "pc2"]

    assert cli("image", "view", peaks, "--out", tmp_path / "a.html", "--exclude", "197-198").status == 0
    assert "without m/z 197 to 198" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compress", "--out", "peaks.csv"], "End the name with .npz"),
        (["compress", "--out", "peaks.npz"], "Give --shape"),
        (["pca", "--exclude", "23"], "22.5-23.5"),
    ],
)
def test_bad_input_gives_one_message(cli, table, arguments, message):
    done = cli("image", *arguments, table)
    assert done.status == 2 and message in done.err
