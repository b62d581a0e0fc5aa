version 2
# An aluminium rod, in SI units. v is its temperature above the set point, in kelvin.
# A Peltier element at one end holds the temperature of the other end.
parameter L = 0.3, d = 0.04        # length and diameter
parameter rho = 2700, c = 900      # density and specific heat
parameter k in [180, 220]          # conductivity: the alloy is not known
parameter h in [8, 25]             # film coefficient: still air, or a draught
parameter P = 60, gain = 4         # the element's limit in W, and the controller's gain in W/K
parameter area = pi*d^2/4
space s in [0, L]

rho*c*v_t = k*v_ss - 4*h/d*v
k*area*v_s(t, 0) = P*sat(gain*v(t, L)/P)
v_s(t, L) = 0
