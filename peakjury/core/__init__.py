"""Signals, peaks, the stage protocols, noise estimates and errors."""
