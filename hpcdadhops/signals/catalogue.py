"""The signals that a user can ask for, each with its keys at their defaults."""

from hpcdadhops.model.signal import CLUSTERS, SITES, Equation, Interval, Readout, Signal

ABSORPTION, FLUORESCENCE, POPULATIONS = "absorption", "fluorescence", "populations"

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
    )
}
