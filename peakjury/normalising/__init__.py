"""From a cohort's areas to values that can be compared across injections and batches."""
