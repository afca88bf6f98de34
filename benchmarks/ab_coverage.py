"""How often the A/B interval holds the true mean, on simulated score differences whose true mean is 0.

python -m benchmarks.ab_coverage [--trials 2000]
"""

import argparse

import numpy as np
from scipy.signal import lfilter

from streamqa.report.interval import mean_interval

LENGTHS = (25, 100, 500, 5000)


def correlated(random, frames, correlation):
    """A stationary first-order autoregression of variance 1."""
    steps = random.standard_normal(frames)
    steps[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], steps)


def sawtooth(random, frames, period):
    """Quality that decays from each keyframe to the next."""
    return 3 * ((np.arange(frames) + random.integers(period)) % period - (period - 1) / 2) / period


def scenes(random, frames, mean_length):
    """A level of its own for each scene."""
    return random.standard_normal(frames + 1)[np.cumsum(random.random(frames) < 1 / mean_length)]


SERIES = {
    "independent": lambda random, n: random.standard_normal(n),
    "heavy tails": lambda random, n: random.standard_t(3, n),
    "correlation 0.5": lambda random, n: correlated(random, n, 0.5),
    "correlation 0.9": lambda random, n: correlated(random, n, 0.9),
    "correlation 0.98": lambda random, n: correlated(random, n, 0.98),
    "0.95 under equal noise": lambda random, n: correlated(random, n, 0.95) + random.standard_normal(n),
    "GOP of 12 over 0.8": lambda random, n: sawtooth(random, n, 12) + correlated(random, n, 0.8),
    "GOP of 50 over 0.8": lambda random, n: sawtooth(random, n, 50) + correlated(random, n, 0.8),
    "scenes of 40 frames": lambda random, n: scenes(random, n, 40) + 0.3 * random.standard_normal(n),
}


def naive_interval(series):
    half_width = 1.96 * series.std(ddof=1) / np.sqrt(series.size)
    return series.mean() - half_width, series.mean() + half_width


def coverage(kind, frames, trials, interval=mean_interval):
    random = np.random.default_rng(frames)
    intervals = [interval(SERIES[kind](random, frames)) for _ in range(trials)]
    return np.mean([low <= 0 <= high for low, high in intervals])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    trials = parser.parse_args().trials
    print("Coverage in percent; in brackets, that of an interval that takes frames to be independent.\n")
    print("| Differences |", " | ".join(f"{frames} frames" for frames in LENGTHS), "|")
    print("|---" * (len(LENGTHS) + 1) + "|")
    for kind in SERIES:
        shares = [(coverage(kind, n, trials), coverage(kind, n, trials, naive_interval)) for n in LENGTHS]
        print(f"| {kind} |", " | ".join(f"{100 * ours:.0f} ({100 * naive:.0f})" for ours, naive in shares), "|")


if __name__ == "__main__":
    main()
