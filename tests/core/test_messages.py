"""What a report records of the messages."""

import logging

from peakjury.core.errors import PROGRESS, log, recorded


def test_progress_is_printed_but_not_recorded(caplog):
    with caplog.at_level(logging.INFO, log.name), recorded() as said:
        log.info("Still at work.", extra=PROGRESS)
        log.info("Took the times as minutes.")
    assert said.notes == ["Took the times as minutes."]
    assert caplog.messages == ["Still at work.", "Took the times as minutes."]
