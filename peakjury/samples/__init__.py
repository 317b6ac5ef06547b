"""From the peaks of many samples to a validated classifier."""
