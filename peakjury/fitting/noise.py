"""The kinds of noise that a fit must allow for: rounding, white, correlated, and growing with the signal."""

import numpy as np

_MAD = 0.6745


def rounding_noise(y: np.ndarray) -> float:
    """Return the noise that remains where a trace is flat: half of its smallest step, if it repeats values."""
    steps = np.abs(np.diff(y))
    moves = steps[steps > 0]
    if len(moves) == 0 or len(moves) > 0.95 * len(steps):
        return 0.0
    least = moves.min()
    return 0.5 * float(least) if least < 0.2 * np.ptp(y) else 0.0


def local_noise(y: np.ndarray) -> np.ndarray:
    """Estimate the deviation of uncorrelated noise at each point from fourth differences, which peaks hardly have."""
    from scipy.ndimage import median_filter

    count = 2.0 * rounding_noise(y)
    floor = max(count / 2.0, 1e-5 * np.ptp(y), 1e-300)
    if len(y) < 12:
        return np.full(len(y), floor)
    rough = np.pad(np.abs(np.diff(y, 4)), 2, mode="reflect") / (np.sqrt(70.0) * _MAD)
    near, far = (median_filter(rough, min(size, len(y) - 1 | 1), mode="reflect") for size in (31, 401))
    noise = np.maximum(np.where(near > 1.5 * far, near, far), floor)
    if np.mean(y == y.min()) > 0.1:  # sparse counts, whose medians are zero
        noise = np.maximum(noise, np.sqrt(count) * np.sqrt(np.convolve(y - y.min(), [0.25, 0.5, 0.25], "same")))
    return noise


def smooth_noise(y: np.ndarray) -> float:
    """Return the white noise that would mislead as much as the correlated noise of ``y``, or 0 if it shows none.

    A detector's filter leaves ripples that look like small peaks. They are measured in the quietest quarter of the
    trace, and believed only if something stands far above them: a crowd of true peaks would look the same.
    """
    for size in (min(len(y) // 10, 128), min(len(y) // 6, 256)):
        if size < 16:
            break
        blocks = (y[: len(y) // size * size].reshape(-1, size) - y.min()) / np.ptp(y)
        trend = np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3))[0]
        wobble = blocks - blocks @ trend @ trend.T
        quietest = np.argsort(wobble.std(axis=1))[: max(len(blocks) // 4, 3)]
        quiet = wobble[quietest]
        ripple, white = quiet.std(), np.diff(quiet).std() / np.sqrt(2.0)
        # Noise goes down as often as up, which small peaks do not.
        if not 1.3 * white < ripple < 0.05 or np.mean(quiet**3) > 0.5 * ripple**3:
            break
        if ripple > 0.01 and blocks[quietest].min() > 3.0 * ripple:  # a crowd of peaks, high above the baseline
            break
        if np.count_nonzero(np.diff(quiet > 0)) >= 5 * len(quiet):  # fewer crossings are the bend of a peak
            # Smoothed noise is correlated over 2.5 ripple / white points; choosing quiet blocks hid some of its size.
            return float(1.25 * ripple * np.sqrt(2.5 * ripple / white) * np.ptp(y))
    return 0.0


def noise_weights(level: np.ndarray, residual: np.ndarray, least_noise: float) -> np.ndarray | None:
    """Return weights if the noise clearly grows with the fitted ``level``, as it does for counts.

    The variance is taken as linear in the level. Fourth differences of the residual measure it, because they are
    blind to a smooth misfit.
    """
    if len(level) < 30 or not np.ptp(level) > 0:
        return None
    rough = np.diff(residual, 4) ** 2 / 70.0 + least_noise**2 / 4
    growths = np.array([0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0])
    variances = 1.0 + growths[:, None] * (level - level.min()) / np.ptp(level)
    inner = variances[:, 2:-2]
    deviance = len(rough) * np.log((rough / inner).mean(axis=1)) + np.log(inner).sum(axis=1)
    return 1.0 / variances[deviance.argmin()] if deviance[0] - deviance.min() > 35.0 else None
