"""An unstable rod with one heater and one sensor, from its equations to a proved decay rate.

The sensor reads the temperature at the insulated end. The script writes closed-loop.png where it
is run.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import piecompiler as pc

t, s = sp.symbols("t s")
v = sp.Function("v")(t, s)
u, w, noise = (sp.Function(name)(t) for name in ("u", "w", "noise"))

rod = pc.Model(
    [
        sp.Eq(v.diff(t), v.diff(s, 2) + 4 * v + s * (u + w)),
        sp.Eq(v.subs(s, 0), 0),
        sp.Eq(v.diff(s).subs(s, 1), 0),
    ],
    time=t,
    space=(s, 0, 1),
    disturbances=[w, noise],
    controls=[u],
    outputs=[sp.Integral(v, (s, 0, 1)), u / 5],
    measurements=[v.subs(s, 1) + noise / 5],
)

control, estimation = pc.h2_control(rod), pc.h2_estimator(rod)
loop = pc.output_feedback(rod, control.controller, estimation.estimator)
decay = pc.decay_rate(loop)
print(control, estimation, decay, sep="\n\n")

# The observer starts from zero: it knows nothing of the rod's initial state.
start = {v: sp.sin(sp.pi * s / 2) + sp.sin(3 * sp.pi * s / 2) / 2}
free, held = (pc.simulate(model, 2.5, initial=start) for model in (rod, loop))

figure, (field, sizes) = plt.subplots(1, 2, figsize=(8.4, 3), layout="constrained")
limit = np.abs(held["v"]).max()
colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
image = field.pcolormesh(held.time, held.space, held["v"].T, **colours)
figure.colorbar(image, ax=field, pad=0.03).ax.set_ylim(bottom=held["v"].min())
field.set(xlabel="t", ylabel="s", title="Temperature under output feedback")
for label, values, colour, dashes in (
    ("open loop", free["v"], "#D55E00", "--"),
    ("closed loop", held["v"], "#0072B2", "-"),
    ("observer's error", held["v"] - held["v_hat"], "#009E73", "-."),
):
    size = np.sqrt(np.mean(values**2, axis=1))
    sizes.semilogy(held.time, size, dashes, color=colour, label=label)
sizes.set(xlabel="t", ylabel="L2 norm", xlim=(0, 2.5))
sizes.set_title(f"Decay rate ≥ {np.floor(100 * decay.bound) / 100}, {decay.status}")
sizes.spines[["top", "right"]].set_visible(False)
sizes.legend(frameon=False, loc="lower left")
figure.savefig("closed-loop.png", dpi=200)
