"""What the benchmarks share: timing, test fields, and the tables that they keep in docs/."""

import os
import platform
import re
import sys
import time
from pathlib import Path

import numpy as np
import scipy.ndimage

ROOT = Path(__file__).parents[1]
FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))


def best_time(call, repeats=5):
    """The shortest of several calls, in seconds, after one to warm up."""
    if repeats > 1:
        call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turns(*calls):
    """The best of five for each call. They take turns, so that a busy spell on the machine slows all alike."""
    rounds = [[best_time(call, 1) for call in calls] for _ in range(6)]
    return np.min(rounds[1:], axis=0)


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def smooth_noise(noise, fwhm):
    """Smooth white noise of shape (n, *shape), wrapping round, and keep its variance at 1."""
    spike = np.zeros(noise.shape[1:])
    spike.flat[0] = 1
    sigma = fwhm / FWHM_PER_SIGMA
    norm = np.linalg.norm(scipy.ndimage.gaussian_filter(spike, sigma, mode="wrap"))
    return scipy.ndimage.gaussian_filter(noise, (0, *[sigma] * spike.ndim), mode="wrap") / noise.dtype.type(norm)


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python {platform.python_version()}"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name, text):
    """Print a table. With --save, also put it between the marks of that name in docs/."""
    print(f"\n{text}\n", flush=True)
    if "--save" in sys.argv:
        marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        (page,) = (page for page in (ROOT / "docs").glob("*.md") if marks.search(page.read_text()))
        page.write_text(marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))
