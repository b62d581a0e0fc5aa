"""The modules that pickles of the first release name, each an alias of today's."""

import sys

from piecompiler._inversion import inversion
from piecompiler._presentation import arguments
from piecompiler._simulation import trajectory
from piecompiler._spectra import frequency, modes

# Python imports a parent first, and then looks for the child here before it looks on disk.
for module in (arguments, frequency, inversion, modes, trajectory):
    sys.modules[f"{__name__}.{module.__name__.rpartition('.')[2]}"] = module
