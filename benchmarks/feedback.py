"""Controllers of low order: each proved bound beside the optimum over all orders, and CPU time.

python benchmarks/feedback.py             # all plants, in about two minutes
python benchmarks/feedback.py reactor     # some
"""

from __future__ import annotations

import sys
import time

import piecompiler as pc

SIGNALS = "space s in [0, 1]; disturbance w, n; control u\n"
FLUX = """v_t = v_ss + k*v + w; v_s(t, 0) = 0; v_s(t, 1) = u
    output int(v, s, 0, 1), u/5; measurement v(t, 0) + n/5"""
HELD = """v_t = v_ss + k*v + w; v(t, 0) = 0; v(t, 1) = u
    output int(4*s*(1 - s)*v, s, 0, 1), u/2; measurement v_s(t, 0) + n/2"""
PLANTS = {
    "flux": "parameter k = 3\n" + FLUX,
    "flux-range": "parameter k in [1, 2]\n" + FLUX,
    "temperature": "parameter k = 10\n" + HELD,
    "temperature-hot": "parameter k = 15\n" + HELD,
    "dead-time": "x' = x/2 + u(t - 0.4) + w; output x, u/2; measurement x + n/4",
    "string": """v_tt = v_ss + v_sst/20 + w + 4*s*(1 - s)*u; v(t, 0) = v(t, 1) = 0
        output int(v, s, 0, 1), u/10; measurement int(s*v, s, 0, 1) + n/50""",
    "reactor": """v_t = v_ss/4 - v_s + 2*v + w; v_s(t, 0)/4 = v(t, 0) - u; v_s(t, 1) = 0
        output int(v, s, 0, 1), u/2; measurement v(t, 1) + n/4""",
}


def main(names: list[str]) -> None:
    print("| Plant | Order | Bound | Optimum | Above it | Decay rate | Seconds |")
    print("| --- " * 7 + "|")
    for name in names or PLANTS:
        model, start = pc.parse(SIGNALS + PLANTS[name]), time.process_time()
        result = pc.hinf_control(model, order="auto")
        seconds = time.process_time() - start
        if result.status != "proved":
            print(f"| {name} | {result.reason} |")
            continue
        cells = (
            f"{result.controller.order} | {result.bound:.5g} | {result.optimum:.5g} | "
            f"{result.bound / result.optimum - 1:.1%} | {result.stability.bound:.3g}"
        )
        print(f"| {name} | {cells} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
