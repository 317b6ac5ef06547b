"""Picking with a locked method, which integrates each analyte the same way in every run."""
