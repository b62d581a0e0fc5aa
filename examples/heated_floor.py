"""A floor of two layers with a heating mat inside one of them: how warm, and how slow.

It writes heated-floor.png where it is run.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import piecompiler as pc

floor = pc.load(Path(__file__).with_suffix(".pde"))
gain = pc.hinf_norm(floor, degree=1)
print(gain, end="\n\n")  # in K of the surface for each W/m²
assert gain.certificate.model == floor
print(pc.stability(floor, rate=8e-5, degree=2))  # in 1/s: a time constant of at most 3.5 hours

run = pc.simulate(floor, 12 * 3600, inputs={"power": 80})
figure, axes = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
for hours, colour, dashes in ((1, "#0072B2", ":"), (4, "#009E73", "-."), (12, "#D55E00", "-")):
    row = abs(run.time - 3600 * hours).argmin()
    axes.plot(100 * run.space, run["v"][row], dashes, color=colour, label=f"after {hours} h")
axes.axvspan(4, 5, color="0.9", label="the mat, at 80 W/m²")
axes.set(xlabel="height (cm)", ylabel="temperature rise (K)", xlim=(0, 10), ylim=(0, None))
axes.spines[["top", "right"]].set_visible(False)
figure.legend(frameon=False, loc="outside upper center", ncols=4, columnspacing=1.2)
figure.savefig("heated-floor.png", dpi=200)
