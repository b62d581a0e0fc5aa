# Format version 2. Every later release must read this file as it stands, with the same meaning.
version 2
space s in [0, L]
parameter top = 2, L {positive} in [1, top], c(s) in [-1, pi]
parameters: h(t) in [0, 0.1], a(s, t) in [1/2, 1]
nonlinearities f in [0, 1], g in [-2, -2]
parameter sat_2 {name = "sat"}

v_t = a*v_ss + c*v - f(v) - v*v_s
x' = -x(t - h) + g(2x - v(t, L)) + sat_2*x
v(t, 0) = 0
v_s(t, L) = -c(L)*sat(3x)
