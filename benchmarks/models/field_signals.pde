version 2
# A rod whose heating and whose output are fields. It is self-adjoint, so its gain is 1/(π²/4 - 1).
# Source: made for this project.

space s in [0, 1]
disturbance w(t, s)

v_t = v_ss + v + w
v(t, 0) = 0
v_s(t, 1) = 0

output z = v
