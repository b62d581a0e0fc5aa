version 2
# Two layers with different conductivities and heat capacities. The second is heated.
# Source: made for this project.

space s in [0, 1]
let k = piecewise(2, s < 0.3, 0.5)
let c = piecewise(1, s < 0.3, 3)
disturbance w

c*v_t = (k*v_s)_s + heaviside(s - 0.3)*w
v(t, 0) = 0
v_s(t, 1) = 0

output z = int(v, s, 0, 1)
