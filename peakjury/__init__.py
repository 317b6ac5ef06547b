"""An ensemble peak picker for mass spectrometry that learns from a lab's annotations."""

__version__ = "0.1.0"
