#!/usr/bin/env python3
"""Bring the wavelet of CMP gathers to zero phase, without ghosts, bubble or direct wave, and the sea floor a peak.

Whatever is not given is measured on the surface multiples or the sea floor, and printed. Gathers that are
already zero-phase pass unchanged. So does a land line, unless phase=minimum is given. The result has the
input's axes. Its times are from the sea's surface; sealevel=y in its header sets aside the tow depths of positions=.
"""

from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, command
from rsftomo.signal.marine_settings import WaveletSettings


@command("< cmps.rsf sfzerophase > corrected.rsf", *WaveletSettings.parameters(), *GATHER_PARAMETERS)
def main(run: Job) -> None:
    from rsftomo.io.rsf.dataset import Keys
    from rsftomo.io.rsf.gathers import read_gathers, write_traces
    from rsftomo.signal.wavelet import correct_wavelet

    gathers, unit = read_gathers(run)
    corrected, choices = correct_wavelet(gathers, run.settings(WaveletSettings, unit), unit)
    keys: Keys = {"sealevel": "y"} if corrected.stations is not gathers.stations else {}
    keys |= {choice.parameter: choice.value for choice in choices if choice.parameter == "vwater"}
    write_traces(run, corrected.samples, choices, keys)


if __name__ == "__main__":
    main()
