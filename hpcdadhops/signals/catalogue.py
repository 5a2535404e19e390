"""The signals that a user can ask for, each with its keys at their defaults."""

from hpcdadhops.model.pulses import Pulses
from hpcdadhops.model.signal import CLUSTERS, PULSE, SITES, THERMAL, Equation, Interval, Readout, Signal
from hpcdadhops.model.units import BOLTZMANN, HBAR

ABSORPTION, FLUORESCENCE, POPULATIONS = "absorption", "fluorescence", "populations"
PUMP_PROBE, TWO_DIMENSIONAL = "pump-probe", "2d"
EQUILIBRIUM = "equilibrium"  # as a waiting time

_RESPONDING = Interval(Equation.DENSITY, Readout.RESPONSE)
_THIRD_ORDER = _RESPONDING, Interval(Equation.DENSITY, length=0.0), _RESPONDING

SIGNALS = {
    signal.name: signal
    for signal in (
        Signal(ABSORPTION, CLUSTERS, (Interval(Equation.DYADIC, Readout.OVERLAP),)),
        Signal(
            FLUORESCENCE,
            SITES,
            (Interval(Equation.NONLINEAR, is_open=True), Interval(Equation.LINEAR, Readout.AUTOCORRELATION)),
        ),
        Signal(POPULATIONS, SITES, (Interval(Equation.NONLINEAR, Readout.POPULATIONS),)),
        Signal(PUMP_PROBE, PULSE, _THIRD_ORDER, pulses=Pulses(resolves_excitation=False)),
        Signal(TWO_DIMENSIONAL, PULSE, _THIRD_ORDER, pulses=Pulses(resolves_excitation=True)),
    )
}


def emission_in_equilibrium(temperature: float) -> Signal:
    """It is absorption at the time t − iħ/kT, over the partition function. ψᵀψ gives that from half the path."""
    cooling = Interval(Equation.IMAGINARY, length=HBAR / (2 * BOLTZMANN * temperature))
    return Signal(FLUORESCENCE, THERMAL, (cooling, Interval(Equation.NOISE_FREE, Readout.SQUARE)))
