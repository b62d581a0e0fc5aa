"""One proof for a rod with two uncertain constants and a saturated actuator.

It writes uncertain-rod.json, the certificate, and uncertain-rod.png where it is run.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import piecompiler as pc

rod = pc.load(Path(__file__).with_suffix(".pde"))
result = pc.decay_rate(rod)
print(result, end="\n\n")
result.certificate.save("uncertain-rod.json")
proof = pc.verify("uncertain-rod.json")
assert proof.model == rod

# Five times the gain is too much for a sensor at the far end.
eager = pc.load(Path(__file__).with_suffix(".pde"), parameters={"gain": 20})
print(pc.stability(eager))

# The middle starts 100 K too hot, which soon drives the element to its limit.
start = {"v": lambda s: 100 * np.sin(np.pi * s / 0.3) ** 2}
figure, axes = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
for k, h, colour, dashes in ((180, 8, "#0072B2", "-"), (220, 25, "#009E73", "-.")):
    run = pc.simulate(rod, 1200, initial=start, parameters={"k": k, "h": h})
    size = np.sqrt(np.trapezoid(run["v"] ** 2, run.space) / run.space[-1])
    axes.plot(run.time, size, dashes, color=colour, label=f"k = {k}, h = {h}")
envelope = size[0] * proof.overshoot * np.exp(-proof.bound * run.time)
axes.plot(run.time, envelope, "--", color="#D55E00", label="bound, proved for every k, h and start")
axes.set(xlabel="time (s)", ylabel="root mean square of v (K)", xlim=(0, 1200), ylim=(0, None))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("uncertain-rod.png", dpi=200)
