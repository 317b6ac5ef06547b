from dataclasses import replace

import numpy as np

from peakjury.imaging import page as report
from peakjury.simulate.images import simulate_image
from tests.boxes import box_of

NAME = "</script><b>leaf</b>"
COLOUR = """([id, share]) => {
  const canvas = document.querySelector(`#${id} canvas`);
  return [...canvas.getContext("2d").getImageData(canvas.width * share, canvas.height / 2, 1, 1).data];
}"""


def test_exploring_a_stack(visit, tmp_path):
    image, truth = simulate_image(size=16, counts=60)
    page = visit(report.image_page(replace(image, name=NAME, shape=(2, 8, 16)), tmp_path / "a.html"))
    page.wait_for_selector("#peak option", state="attached")
    assert page.inner_text("#name") == NAME
    assert page.locator("#peak option").all_inner_texts() == ["m/z 196.91", "m/z 197.09"]

    def is_lit(share):
        return page.evaluate(COLOUR, ["ion", share])[1] > 100

    assert is_lit(0.2) and not is_lit(0.8)
    plot = box_of(page, "#total-plot")
    page.mouse.click(plot["x"] + 0.8 * plot["width"], plot["y"] + 50)
    assert page.input_value("#peak") == "1" and is_lit(0.8) and not is_lit(0.2)

    box = box_of(page, "#tic canvas")
    page.click("#tic canvas", position={"x": box["width"] * 2.5 / 16, "y": box["height"] / 2 + 5})
    assert page.inner_text("#pixel") == f"Spectrum at x 3, y 5: total {truth[:, 4, 2].sum()}"
    page.keyboard.press("ArrowRight")
    page.locator("#layer").fill("1")
    assert page.inner_text("#pixel") == f"Spectrum at x 4, y 5: total {truth[:, 12, 3].sum()}"
    spectrum = page.evaluate("async () => [...(await channelsFrom(DATA.channels))(37).y]")
    assert np.array_equal(spectrum, image.counts[[37]].toarray()[0])


def test_a_large_image_keeps_its_largest_peaks_and_says_so(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_CELLS", 300)
    monkeypatch.setattr(report, "MOST_VALUES", 10)
    page = visit(report.image_page(simulate_image(size=16, counts=60)[0], tmp_path / "a.html"))
    page.wait_for_selector("#peak option", state="attached")
    assert "1 largest of 2" in page.inner_text("#note")
    assert page.inner_text("#pixel").startswith("Peaks at") and page.is_hidden("#layer")
