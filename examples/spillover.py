"""A controller that works on a rod's first mode, and whose loop with the rod is proved unstable.

It writes spillover.png where it is run.
"""

import matplotlib.pyplot as plt

import piecompiler as pc

rod = pc.parse("""
    space s in [0, 1]
    control u
    v_t = v_ss + 3*v
    v_s(t, 0) = 0;  v_s(t, 1) = u
    measurement y = v(t, 0)
""")
# Only the rod's mean grows. The other modes decay at 6.9 or faster, and look safe to drop.
truncated = pc.parse("control u; x' = 3*x + u; measurement y = x")

hopeful = pc.stabilize(truncated, rate=8, order=0)
spilled = hopeful.controller.close(rod)
sound = pc.stabilize(rod, rate=8, order="auto")
print("On the first mode:", hopeful, sep="\n", end="\n\n")
print("The same controller on the rod:", pc.instability(spilled), sep="\n", end="\n\n")
print("Designed on the rod:", sound, sep="\n")

warm = {"v": lambda s: s**2 * (3 - 2 * s)}  # its mean is 0.5
figure, axes = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
for label, loop, start, colour, dashes in (
    ("designed on one mode, run on it", hopeful.closed_loop, {"x": 0.5}, "#009E73", "-."),
    ("designed on one mode, run on the rod", spilled, warm, "#D55E00", "--"),
    ("designed on the rod, run on it", sound.closed_loop, warm, "#0072B2", "-"),
):
    run = pc.simulate(loop, 1.5, initial=start)
    axes.plot(run.time, run["y"], dashes, color=colour, label=label)
axes.set(xlabel="t", ylabel="measurement y", xlim=(0, 1.5))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("spillover.png", dpi=120)
