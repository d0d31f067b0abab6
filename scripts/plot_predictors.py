#!/usr/bin/env python3
"""Plot the output of `fathom bench compare --json`, read from standard input."""

import json
import sys

import matplotlib.pyplot as plt

# Granlund 2004, sections 5.2.6.1 and 5.2.7.1: `neighbor` with 500 tiles in the cache.
THESIS_DELAYS_MS = [50, 2000]
THESIS_READY = [65.6, 58.0]


def main() -> None:
    """Write the plot to the path given as the only argument."""
    figures = json.load(sys.stdin)
    _, (ready, wait) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for name, runs in figures["predictors"].items():
        if name == "siblings":
            continue
        label = {"motion": "motion (default)", "none": "none, siblings"}.get(name, name)
        style = {
            "linewidth": 3 if name == "motion" else 1.4,
            "linestyle": ":" if name == "oracle" else "-",
        }
        ready.plot(figures["delays_ms"], [100 * run["ready"] for run in runs], label=label, **style)
        wait.plot(figures["delays_ms"], [run["wait_ms"] for run in runs], **style)
    ready.plot(THESIS_DELAYS_MS, THESIS_READY, "k*", markersize=10, label="neighbor in the thesis")
    wait.plot([2000], [864], "k*", markersize=10)
    ready.set(xlabel="Build delay (ms)", ylabel="Tiles ready when needed (%)", ylim=(0, 102))
    wait.set(xlabel="Build delay (ms)", ylabel="Mean wait (ms)")
    plt.figlegend(loc="outside right center", frameon=False)
    plt.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()
