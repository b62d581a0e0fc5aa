version 2
# The linearised Ginzburg-Landau equation. Its gain peaks at a negative frequency.
# Source: made for this project.

space s in [0, 1]
disturbance w

v_t = (1 + I)*v_ss + (1 - 2*I)*v + w
v(t, 0) = 0
v_s(t, 1) = 0

output z = int(v, s, 0, 1)
