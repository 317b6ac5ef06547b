import json
import re

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from peakjury.report.page import write_page


@given(st.text())
@example("</script><!-- <script> $data \u2028")
def test_any_text_survives_as_data(tmp_path, text):
    page = write_page(tmp_path / "page.html", text, [], {"name": text}).read_text(encoding="utf-8")
    assert page.count("<script") == page.count("</script>") == 2
    assert json.loads(re.search(r'application/json">(.*?)</script>', page)[1]) == {"name": text}


def test_arrays_are_little_endian_and_name_their_type(tmp_path):
    page = write_page(tmp_path / "page.html", "", [], {"a": np.array([1, 256], ">u2"), "b": np.int64(3)})
    assert '{"a":"uint16:AQAAAQ==","b":3}' in page.read_text(encoding="utf-8")
