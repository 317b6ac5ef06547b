"""Pipelines, grids, the meta-models and the model file: all that picking needs."""
