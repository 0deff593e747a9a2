"""The yardstick: one depth migration of ../shared/surveys/lens to 301 x 401 x 50 gathers, by other packages.

Seismic Unix makes tables on a 50 m grid for sources every 100 m with rayt2d, and sums with sukdmig2d. Madagascar uses
sfeikods and sfkirmig. Each function returns the cost and the gathers `[x, offset, z]`.
"""

import shutil
import subprocess
import sys

from measuring import in_turn, timed

# isort: split
import numpy as np

from support import SHARED, shared_module

LENS = SHARED / "surveys" / "lens"
PAD = 52  # columns of velocity beyond each end, for the sources there
TABLES = "rayt2d nz=301 dz=10 nx=505 dx=25 fx=-1300 nzo=61 dzo=50 nxo=201 dxo=50 fxo=0 fxs=-1300 nxs=127 dxs=100"
TABLES += " aperx=4300 fa=-80 na=81 nt=301 ms=1000 jpfile=log"
SUM = "sukdmig2d ttfile=tables fzt=0 nzt=61 dzt=50 fxt=0 nxt=201 dxt=50 fs=-1300 ns=127 ds=100 dxm=25 nzo=301 dzo=10"
SUM += " nxo=401 dxo=25 off0=0 doff=50 noff=50 v0=1800 dvz=0.5 aperx=3000 angmax=60 mtr=100000 jpfile=log"
EIKONAL = "sfeikods shotfile=sources.rsf tdl1=along.rsf tds1=across.rsf b1=2 b2=2"
KIRMIG = "sfkirmig table=times.rsf deriv=slopes.rsf cig=y cmp=y aperture=60"
TIME, OFFSET = (0, 0.004, "Time", "s"), (0, 50, "Offset", "m")


def padded_velocity():
    return np.pad(shared_module("rsfio").read(LENS / "true.rsf")[0], ((PAD, PAD), (0, 0)), "edge").astype("f4")


def lens_samples():
    return shared_module("rsfio").read(LENS / "cmps.rsf.gz")[0].astype(np.float32)


def su_trace(length, order):
    names = ["offset", "sx", "gx", "ns", "dt", "samples"]
    formats = [order + kind for kind in ("i4", "i4", "i4", "u2", "u2")] + [(order + "f4", length)]
    return np.dtype({"names": names, "formats": formats, "offsets": [36, 72, 80, 114, 116, 240]})


def seismic_unix(folder):
    samples = lens_samples()
    padded_velocity().tofile(folder / "velocity")
    for order in "=>":  # a build with XDR reads big-endian traces
        traces = np.zeros(samples.shape[:2], su_trace(samples.shape[2], order))
        traces["offset"], traces["ns"], traces["dt"], traces["samples"] = 50 * np.arange(50), 700, 4000, samples
        traces["sx"] = 25 * np.arange(401)[:, None] - traces["offset"] // 2
        traces["gx"] = traces["sx"] + traces["offset"]
        traces.tofile(folder / "cmps.su")
        try:
            costs = timed(TABLES.split(), folder, "velocity", "tables"), timed(SUM.split(), folder, "cmps.su", "out.su")
        except subprocess.CalledProcessError:
            continue
        return in_turn(costs), np.fromfile(folder / "out.su", su_trace(301, order))["samples"].reshape(401, 50, 301)
    sys.exit(f"rayt2d or sukdmig2d failed: {(folder / 'notes').read_text()[-300:]}")


def madagascar(folder):
    rsfio, samples = shared_module("rsfio"), lens_samples()
    shots = np.zeros((450, 50, 700), np.float32)
    for offset in range(50):
        shots[49 - offset : 450 - offset, offset] = samples[:, offset]
    rsfio.write(folder / "shots.rsf", shots, [TIME, OFFSET, (-1225, 25, "Shot", "m")])
    rsfio.write(folder / "padded.rsf", padded_velocity(), [(0, 10, "Depth", "m"), (-25 * PAD, 25, "Distance", "m")])
    sources = np.zeros((127, 3), np.float32)
    sources[:, 1] = -25 * PAD + 100 * np.arange(127)
    rsfio.write(folder / "sources.rsf", sources, [(0, 1, "Coordinate", ""), (0, 1, "Source", "")])
    window = ["sh", "-c", f"sfwindow f2={PAD} n2=401 | sfput o3={-25 * PAD} d3=100"]
    costs = (
        timed(EIKONAL.split(), folder, "padded.rsf", "wide.rsf"),
        timed(window, folder, "wide.rsf", "times.rsf"),
        timed(window, folder, "across.rsf", "slopes.rsf"),
        timed(KIRMIG.split(), folder, "shots.rsf", "image.rsf"),
    )
    return in_turn(costs), rsfio.read(folder / "image.rsf")[0].transpose(1, 0, 2)


def installed():
    """The packages that are on PATH, by name. The first is the unit."""
    packages = {
        "Seismic Unix": (seismic_unix, "rayt2d", "sukdmig2d"),
        "Madagascar": (madagascar, "sfeikods", "sfkirmig"),
    }
    return {name: job for name, (job, *programs) in packages.items() if all(map(shutil.which, programs))}


def describe_image(gathers):
    """Semblance over offsets up to the depth, which any noise or moveout lowers, and the stack's resolution."""
    kept = 50 * np.arange(50)[:, None] <= 10 * np.arange(301)
    muted = (gathers[60:341] * kept)[..., 30:290].astype(float)
    stack, fold = muted.sum(axis=1), kept.sum(axis=0)[30:290]
    power = (np.abs(np.fft.rfft(stack / fold)) ** 2).sum(axis=0)
    semblance = np.mean(stack**2 / fold) / np.mean((muted**2).sum(axis=1))
    return f"semblance {semblance:.3f}, mean wavelength {power.sum() / (power @ np.fft.rfftfreq(260, 10)):.0f} m"
