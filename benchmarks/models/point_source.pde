version 2
# A rod that is heated at one point.
# Source: made for this project.

space s in [0, 1]
disturbance w

v_t = v_ss + delta(s - 0.7)*w
v(t, 0) = 0
v(t, 1) = 0

output z = int(v, s, 0, 1)
