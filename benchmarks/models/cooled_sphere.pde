version 2
# A heated pellet that is cooled through a film, at a Biot number of 1.
# Source: made for this project.

space r in [0, 1]
disturbance w

v_t = v_rr + 2*v_r/r + w
v_r(t, 0) = 0
v_r(t, 1) = -v(t, 1)

output z = int(3*r^2*v, r, 0, 1)
