"""Stages that find peaks in a signal, and rules that draw their boundaries."""
