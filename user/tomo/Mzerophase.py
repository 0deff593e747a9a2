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
    from rsftomo.choices import log_choices
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.signal.wavelet import correct_wavelet

    dataset = run.read_stdin()
    gathers, unit = given_gathers(run, dataset)
    corrected, choices = correct_wavelet(gathers, run.settings(WaveletSettings, unit), unit)
    log_choices(choices)
    keys = {"sealevel": "y"} if corrected.stations is not gathers.stations else {}
    keys |= {choice.parameter: choice.value for choice in choices if choice.parameter == "vwater"}
    run.write_stdout(Dataset(corrected.samples, dataset.axes, keys))


if __name__ == "__main__":
    main()
