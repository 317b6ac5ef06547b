"""Scoring pipelines against annotations, fitting the meta-models, tuning and tracking."""
