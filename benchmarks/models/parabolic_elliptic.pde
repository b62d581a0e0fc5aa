# A reaction that would run away, held back by an inhibitor that diffuses at once.

space s in [0, 1]
state p(t, s)

v_t = v_ss + 12*v - 30*p
0 = p_ss - p + v
v(t, 0) = 0
v(t, 1) = 0
p(t, 0) = 0
p(t, 1) = 0
