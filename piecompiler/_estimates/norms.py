"""The peak gain and the H2 norm from w to z, from the frequencies that are resolved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil, Transfer, largest_gains
from piecompiler._discretisation.resolution import ladder
from piecompiler._estimates.poles import Abscissa, rightmost

if TYPE_CHECKING:
    from piecompiler._operators import PIE

_AGREEMENT = 1e-6
_PEAKS_REFINED = 4


@dataclass(frozen=True)
class Estimate:
    """A floating-point value, and how much it changed between two resolutions."""

    value: float
    error: float
    frequency: float | None = None


def peak_gain(pie: PIE, size: int | None = None) -> Estimate:
    """A lower estimate of the L2 gain from w to z; inf if an undamped or unstable pole shows."""
    if not all(map(sum, pie.D11.shape)):
        return Estimate(0.0, 0.0, 0.0)
    for coarse, fine, spectrum in _transfers(pie, size):
        if (pole := _visible_instability(fine, spectrum)) is not None:
            return Estimate(np.inf, 0.0, abs(pole.imag))
        estimate, settled = _peak(coarse, fine)
        if settled:
            break
    return estimate


def h2_norm(pie: PIE, size: int | None = None) -> Estimate:
    """The H2 norm from w to z; inf if the response is unstable or does not roll off.

    The error is inf too if the response might still roll off beyond the resolution.
    """
    if not all(map(sum, pie.D11.shape)):
        return Estimate(0.0, 0.0)
    for coarse, fine, spectrum in _transfers(pie, size, unknowns=120):
        if _visible_instability(fine, spectrum) is not None:
            return Estimate(np.inf, 0.0)
        estimate = _energy(coarse, fine)
        if estimate.error <= 1e-5 * estimate.value:
            break
    return estimate


def _transfers(
    pie: PIE, size: int | None, unknowns: int = 240
) -> Iterator[tuple[Transfer, Transfer, Abscissa]]:
    def transfer(size: int) -> Transfer:
        system = discretise(pie, size)
        return Pencil(system).transfer(system.C1, system.B1, system.Tw, system.D11)

    fine = None
    for coarse_size, fine_size in ladder(pie, size, unknowns):
        coarse, fine = fine or transfer(coarse_size), transfer(fine_size)
        yield coarse, fine, rightmost(coarse.poles(), fine.poles(), fine.shift, fine_size)


def _visible_instability(transfer: Transfer, spectrum: Abscissa) -> complex | None:
    """A resolved pole, not in the open left half-plane, at which the response blows up."""
    suspect = (spectrum.poles.real + spectrum.errors >= 0) & (spectrum.poles.imag >= 0)
    # A loosely resolved pole with little damping could be either.
    scale = np.abs(spectrum.poles) + 1e-2 * transfer.shift
    suspect &= (
        (spectrum.poles.real > spectrum.errors)
        | (spectrum.errors < 1e-10 * scale)
        | (np.abs(spectrum.poles) < 1e-5 * scale)
    )
    if not suspect.any():
        return None
    poles, step = spectrum.poles[suspect], 1e-6 * scale[suspect] + 10 * spectrum.errors[suspect]
    near, far = (largest_gains(transfer(poles + factor * step)) for factor in (1, 100))
    # Rounding alone couples a hidden pole weakly; this is the size that it can reach.
    noise = 1e-6 * np.abs(transfer.outputs).max() * np.abs(transfer.direct).max()
    visible = poles[(near > 20 * far) & (near > noise)]
    return complex(visible[np.abs(visible).argmin()]) if len(visible) else None


def _band(transfer: Transfer) -> tuple[float, float]:
    """Frequencies between which everything happens."""
    rates = np.append(np.abs(transfer.poles()), transfer.shift)
    return 1e-2 * max(rates.min(), 1e-9 * transfer.shift), 1e2 * rates.max()


def _peak(coarse: Transfer, fine: Transfer) -> tuple[Estimate, bool]:
    """The largest trusted gain, and whether no finer resolution is likely to raise it."""
    low, high = _band(fine)
    poles = fine.poles()
    poles = poles[poles.imag > np.abs(poles.real)]
    resonances = poles.imag[:, None] + np.abs(poles.real)[:, None] * [-2, -0.7, 0, 0.7, 2]
    sweep = np.geomspace(low, high, int(16 * np.log10(high / low)))
    # Delays ripple the gain evenly in frequency, with no pole near the axis to show where.
    ripples = fine.shift * np.linspace(0, 16, 97)
    grid = np.unique(np.abs(np.concatenate([sweep, ripples, resonances.ravel(), [1e3 * high]])))
    gains, errors = _compare(coarse, fine, grid)
    trusted = errors <= _AGREEMENT * gains
    if not trusted.any():
        return Estimate(0.0, float(np.nan_to_num(gains).max()), 0.0), False
    scores = np.where(trusted, gains, -1.0)
    padded = np.pad(scores, 1, constant_values=-1.0)
    peaks = np.flatnonzero(
        (scores >= padded[:-2]) & (scores >= padded[2:]) & (scores >= 0.8 * scores.max())
    )
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")[:_PEAKS_REFINED]]
    summits = _climb(
        fine, grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, len(grid) - 1)]
    )
    frequencies = np.append(grid[peaks], summits)
    heights, changes = _compare(coarse, fine, frequencies)
    scores = np.where(changes <= _AGREEMENT * heights, heights, -1.0)
    # A tie goes to the grid point, so that a peak at rest is reported at frequency zero.
    best = int(np.flatnonzero(scores >= scores.max() * (1 - 1e-12))[0])
    value = float(heights[best])
    estimate = Estimate(value, float(changes[best]) + 1e-11 * value, float(frequencies[best]))
    return estimate, not (np.append(gains, heights) > value * (1 + 10 * _AGREEMENT)).any()


def _compare(coarse: Transfer, fine: Transfer, frequencies: Array) -> tuple[Array, Array]:
    response = fine(1j * frequencies)
    with np.errstate(invalid="ignore"):
        return largest_gains(response), largest_gains(response - coarse(1j * frequencies))


def _climb(transfer: Transfer, left: Array, right: Array) -> Array:
    """The frequency of the largest gain in each bracket."""
    brackets = np.arange(len(left))
    for _ in range(4):
        grid = np.linspace(left, right, 33, axis=1)
        gains = np.nan_to_num(largest_gains(transfer(1j * grid.ravel()))).reshape(grid.shape)
        best = gains.argmax(axis=1)
        left = grid[brackets, np.maximum(best - 1, 0)]
        right = grid[brackets, np.minimum(best + 1, 32)]
    return np.asarray(grid[brackets, best])


def _energy(coarse: Transfer, fine: Transfer) -> Estimate:
    """Integrate |G|² by octaves, up to the octave at which the total is least uncertain.

    A Lyapunov equation would also count the unresolved frequencies. With an input at the
    boundary they can hold more energy than the true response.
    """
    low, high = _band(fine)
    edges = np.append(0, low * 2.0 ** np.arange(int(np.log2(1e4 * high / low))))
    octaves, rough = _octave_energies(fine, edges), _octave_energies(coarse, edges)
    total, changes = np.cumsum(octaves), np.abs(octaves - rough)
    if not total[-1] > 0:
        return Estimate(0.0, 0.0)
    # Beyond a cut, a response that falls like 1/ω holds as much energy as the last octave.
    doubt = np.cumsum(changes) + octaves + np.append(0, octaves[:-1]) / 2
    differing = np.flatnonzero(changes > 1e-3 * octaves)
    start = max(int(differing[0]), 2) if len(differing) else len(total) - 1
    # Past the resolution both can hold the same spurious energy, and so seem to agree again.
    apart = np.flatnonzero(changes[start:] > 0.2 * octaves[start:])
    doubt[start + 1 + (apart[0] if len(apart) else len(doubt)) :] = np.inf
    with np.errstate(invalid="ignore", divide="ignore"):
        cut = start + int(np.nan_to_num(doubt / total, nan=np.inf)[start:].argmin())
    if doubt[cut] > 0.05 * total[cut] and octaves[start - 1] > 0.95 * octaves[start - 2]:
        return Estimate(np.inf, 0.0 if not len(differing) else np.inf)
    value = float(np.sqrt(total[cut] + octaves[cut]))
    return Estimate(value, float(doubt[cut]) / value + 1e-8 * value)


def _octave_energies(transfer: Transfer, edges: Array) -> Array:
    poles = transfer.poles()
    poles = poles[poles.imag > 2 * np.abs(poles.real)]
    widths = np.maximum(np.abs(poles.real), 1e-7 * poles.imag)[:, None] * 3.0 ** np.arange(15)
    centres = np.broadcast_to(poles.imag[:, None], widths.shape)
    near = widths < centres / 2
    cuts = np.unique(np.concatenate([edges, (centres - widths)[near], (centres + widths)[near]]))
    nodes, weights = legendre.gauss(8)
    lengths = np.diff(cuts)
    response = transfer(1j * (cuts[:-1, None] + lengths[:, None] * nodes).ravel())
    density = (np.abs(response) ** 2).sum(axis=(1, 2)).reshape(len(lengths), -1)
    panels = lengths * (density @ weights) / np.pi
    return np.asarray(np.add.reduceat(panels, np.searchsorted(cuts, edges[:-1])))
