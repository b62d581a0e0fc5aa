# A rod whose cooling answers to the temperature of half a unit of time ago.

space s in [0, 1]
disturbance w

v_t = v_ss/4 - 3*v(t - 0.5, s) + w
v(t, 0) = 0
v(t, 1) = 0
output z = int(v, s, 0, 1)
