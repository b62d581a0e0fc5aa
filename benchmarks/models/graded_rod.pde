version 2
# A conductivity that falls exponentially along the rod.
# Source: made for this project.

space s in [0, 1]
disturbance w

v_t = (exp(-s)*v_s)_s + w
v(t, 0) = 0
v(t, 1) = 0

output z = int(v, s, 0, 1)
