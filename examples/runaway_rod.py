"""From an unstable rod with an uncertain coefficient to a small controller and its sampling period.

It writes runaway-controller.json and runaway-rod.png where it is run.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import piecompiler as pc

rod = pc.load(Path(__file__).with_suffix(".pde"))
result = pc.hinf_control(rod, order=2)
print(result, end="\n\n")
result.controller.save("runaway-controller.json")

# A held sample is between 0 and 5 s old, however uneven the processor's clock is.
sampled = result.controller.close(rod, sampling_period=5)
print(pc.stability(sampled, rate=2e-4))

figure, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 4.2), sharex=True, layout="constrained")
for g, colour, dashes in ((8000, "#0072B2", "-"), (10000, "#D55E00", "--")):
    run = pc.simulate(result.closed_loop, 1200, initial={"v": 5}, parameters={"g": g})
    top.plot(run.time, run["mean"], dashes, color=colour, label=f"g = {g} W/(m³ K)")
    bottom.plot(run.time, run["q"], dashes, color=colour)
top.set(ylabel="mean of v (K)")
top.legend(frameon=False)
bottom.set(xlabel="time (s)", ylabel="flux q (kW/m²)", xlim=(0, 1200))
for axes in (top, bottom):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("runaway-rod.png", dpi=120)
