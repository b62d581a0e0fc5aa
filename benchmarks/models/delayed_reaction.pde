# A reaction that is held back by its own past. It is stable for h < 0.61633.

parameter h = 0.5
space s in [0, 1]

v_t = v_ss/10 + 1.9*v - 2*v(t - h, s)
v(t, 0) = 0
v(t, 1) = 0
