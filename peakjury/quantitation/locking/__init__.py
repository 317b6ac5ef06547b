"""Choosing a locked method from a batch with standards."""
