"""Time BrainStat's fit on data that speed.py saved. It pins an older numpy, so it runs in its own environment."""

import sys
import time

import numpy as np
from brainstat.stats.SLM import SLM
from brainstat.stats.terms import FixedEffect

data, times = np.load(sys.argv[1]), []
fields, surface = data["fields"], {"tri": data["faces"] + 1, "coord": data["vertices"].T}
for _ in range(2):
    start = time.perf_counter()
    model = SLM(FixedEffect(1), np.ones(len(fields)), surf=surface, correction="rft")
    model.fit(fields)
    times.append(time.perf_counter() - start)
np.savez(sys.argv[2], seconds=min(times), t=model.t.ravel())
