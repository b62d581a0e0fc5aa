version 2
# A rod that carries a lump, which stores heat, loses some, and is heated.
# Source: made for this project.

space s in [0, 1]
disturbance w

(1 + delta(s - 0.25)/2)*v_t = v_ss + delta(s - 0.25)*(w - 2*v)
v(t, 0) = 0
v(t, 1) = 0

output z = int(v, s, 0, 1)
