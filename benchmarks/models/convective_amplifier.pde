# A stable flow that amplifies a distributed disturbance as it carries it downstream.

space s in [0, 1]
disturbance w(t, s)

v_t = v_ss/10 - v_s + w
v(t, 0) = 0
v(t, 1) = 0

output z = v
