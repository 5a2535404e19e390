"""Drawing the spectral densities of the baths, as they were given."""

from pathlib import Path

import numpy as np

from hpcdadhops.display.figure import add_legend, new_panels, save_figure
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.spectral_density import density_at

POINTS = 8000
LEAST_RANGE = 1000.0  # cm⁻¹


def save_densities(baths: Baths, path: Path) -> None:
    highest = max([LEAST_RANGE, *(1.3 * part.correlation.highest for part in baths.parts)])
    frequency, (axes,), lines = np.linspace(0, highest, POINTS), new_panels(["the densities"]), {}
    for part in baths.parts:
        label = f"{part.name}: {part.stated.type}, λ = {part.stated.reorganization:.4g} cm⁻¹"
        (lines[label],) = axes.plot(frequency, density_at(part.correlation, frequency), linewidth=1.0)
    axes.set(xlabel="frequency (cm⁻¹)", ylabel="spectral density J (cm⁻¹)", xlim=(0, highest))
    if lines:
        add_legend(axes, lines)
    save_figure(axes.figure, path)
