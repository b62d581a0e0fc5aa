version 2
# A copper-alloy rod that its own current heats, in SI units. v is its temperature above the set
# point, in kelvin. Its resistance grows with v, so a warm rod gets warmer.
parameter L = 0.2                     # length
parameter k = 200, rho_c = 3.2e6      # conductivity, and heat capacity of a cubic metre
parameter g in [8000, 10000]          # W/m³ more for each kelvin: the alloy is not known
parameter lag = 4                     # of the thermocouple, in seconds
space s in [0, L]
disturbance w, noise                  # a stray heating in 10 kW/m³, and the sensor's noise
control q                             # the flux of a Peltier element, in kW/m²

rho_c*v_t = k*v_ss + g*v + 10000*w
v_s(t, 0) = 0
k*v_s(t, L) = 1000*q
lag*probe' = v(t, 0) - probe          # the thermocouple sits at the far end

output mean = int(v, s, 0, L)/L
output effort = q/4
measurement y = probe + noise/2
