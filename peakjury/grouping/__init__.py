"""Joining peaks across the traces of a group, and across runs."""
