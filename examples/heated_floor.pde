version 2
# A heated floor, in SI units. v is its temperature above that of the room and the ground, in kelvin.
# From below: 4 cm of foam, then 6 cm of screed, whose lowest centimetre holds the heating mat.
parameter foam = 0.04, mat = 0.01, top = 0.1   # in m
parameter h = 10                               # film coefficient of the surface, in W/(m² K)
space s in [0, top]
let k = piecewise(0.035, s < foam, 1.4)        # conductivity, in W/(m K)
let c = piecewise(4e4, s < foam, 2e6)          # heat capacity, in J/(m³ K)
disturbance power                              # of the mat, in W/m²

c*v_t = (k*v_s)_s + piecewise(1/mat, foam < s < foam + mat, 0)*power
v(t, 0) = 0
1.4*v_s(t, top) = -h*v(t, top)

output surface = v(t, top)
