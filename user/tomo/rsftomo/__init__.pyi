# Written by ./run reference from the declarations in rsftomo.api, for type checkers and editors.
from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike

from rsftomo.api.data import FilePath
from rsftomo.io.rsf.dataset import Axis as Axis
from rsftomo.io.rsf.dataset import Dataset as Dataset
from rsftomo.api.grid_results import GridInversion as GridInversion
from rsftomo.errors import InputError as InputError
from rsftomo.api.results import Inversion as Inversion
from rsftomo.api.layer_results import LayerInversion as LayerInversion
from rsftomo.api.results import Picture as Picture
from rsftomo.api.results import Progress as Progress
from rsftomo.api.results import ResultArray as ResultArray
from rsftomo.api.results import Scores as Scores
from rsftomo.api.slope_results import SlopeInversion as SlopeInversion
from rsftomo.api.data import Source as Source
from rsftomo.api.calling import call as call
from rsftomo.api.data import cmp_gathers as cmp_gathers
from rsftomo.api.data import from_xarray as from_xarray
from rsftomo.api.data import layered_model as layered_model
from rsftomo.api.data import read as read
from rsftomo.api.data import time_horizons as time_horizons
from rsftomo.api.data import to_m8r as to_m8r
from rsftomo.api.data import velocity_grid as velocity_grid
from rsftomo.api.data import write as write

__version__: str
HOMES: dict[str, str]

def auto_model(cmps: Source, *, report: FilePath | None = None, times: FilePath | None = None,
    stack: FilePath | None = None, ground: FilePath | None = None, layers: int = 10, tmin: float | None = None,
    tmax: float | None = None, vmin: float | None = None, vmax: float = 7000.0, gradients: bool = True,
    multiples: bool = True, half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None) -> ResultArray: ...

def correlate_crp(crp: Source, *, offsets: int | Sequence[int] | ArrayLike | None = None,
    mix: int | None = None) -> ResultArray: ...

def curvature_tomography(cmps: Source, velocity: Source, *, xknot: float | None = None, zknot: float | None = None,
    levels: int = 3, smooth: float = 1.0, aspect: float = 2.0, dipsmooth: bool = True,
    solver: Literal['lsqr', 'cg'] | None = None, liter: int = 60, fixed: Source | ArrayLike | None = None,
    water: float | None = None, niter: int | None = None, maxiter: int = 20, checkpoint: str | None = None,
    report: FilePath | None = None, sigma: FilePath | None = None, depthsigma: FilePath | None = None,
    checkerboard: FilePath | None = None, xcheck: float | None = None, zcheck: float | None = None,
    markers: Source | ArrayLike | None = None, checkshots: Source | ArrayLike | None = None,
    log: Source | ArrayLike | None = None, deviation: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, horizons: Source | ArrayLike | None = None, aperx: float | None = None, angmax: float = 60.0,
    antialias: float = 1.0, dh: float | None = None, dpick: float | None = None, scan: float = 0.25, semblance: float = 0.4,
    stretch: float = 1.5, movement: Literal['normal', 'vertical'] = 'normal',
    operator: Literal['time', 'datum', 'shared'] = 'time', npairs: int = 12, scheduler: str | None = None,
    half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None) -> GridInversion: ...

def fit_slopes(events: Source, *, velocity: Source | ArrayLike, tracks: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None, xknot: float | None = None, zknot: float | None = None,
    smooth: float = 1.0, anisotropy: bool | None = None, tilt: float | None = None,
    markers: Source | ArrayLike | None = None, checkshots: Source | ArrayLike | None = None,
    log: Source | ArrayLike | None = None, deviation: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, horizons: Source | ArrayLike | None = None) -> ResultArray: ...

def image_crp(cmps: Source, model: Source, *, rays: FilePath | None = None,
    domain: Literal['time', 'vertical', 'depth'] = 'time', gate: float | None = None, jx: int | None = None,
    dh: float | None = None, half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None) -> tuple[ResultArray, ResultArray]: ...

def import_velocity(file: FilePath, *, line: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    domain: Literal['depth', 'time'] | None = None, kind: Literal['interval', 'rms', 'average'] | None = None,
    error: float | None = None, step: float | None = None, columns: str | Sequence[Source] | None = None,
    datum: float | None = None, nz: int | None = None, dz: float | None = None, oz: float = 0.0, nx: int | None = None,
    dx: float | None = None, ox: float | None = None, su: bool | None = None,
    endian: Literal['big', 'little'] | None = None, format: int | None = None, unit: Literal['m', 'ft'] | None = None,
    scalar: int | None = None, bytes: str | Sequence[Source] | None = None) -> ResultArray: ...

def kirchhoff_depth(cmps: Source, velocity: Source, *, model: Source | ArrayLike | None = None,
    stack: FilePath | None = None, nz: int | None = None, dz: float | None = None, oz: float | None = None,
    nx: int | None = None, dx: float | None = None, ox: float | None = None, aperx: float | None = None,
    angmax: float = 60.0, antialias: float = 1.0, dh: float | None = None, vsmooth: float | None = None,
    stretch: float = 1.4, scheduler: str | None = None, half: bool | None = None, CDPtype: int | None = None,
    offset: Source | ArrayLike | None = None, mask: Source | ArrayLike | None = None,
    positions: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None) -> tuple[ResultArray,
    ResultArray]: ...

def kirchhoff_time(cmps: Source, *, velocity: Source | ArrayLike | None = None, model: Source | ArrayLike | None = None,
    vrms: float | Sequence[float] | ArrayLike | None = None, tvrms: float | Sequence[float] | ArrayLike | None = None,
    gathers: FilePath | None = None, picked: FilePath | None = None, aperx: float | None = None, angmax: float = 60.0,
    antialias: float = 1.0, dh: float | None = None, stretch: float = 1.4, scheduler: str | None = None,
    half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None) -> ResultArray: ...

def layer_tomography(cmps: Source, model: Source, *, report: FilePath | None = None, sigma: FilePath | None = None,
    depthsigma: FilePath | None = None, checkerboard: FilePath | None = None, xcheck: float | None = None,
    gate: float | None = None, jx: int | None = None, dh: float | None = None,
    offsets: int | Sequence[int] | ArrayLike | None = None, mix: int | None = None, dnode: float | None = None,
    basis: Literal['slowness', 'thickness'] = 'slowness', fixv: int | Sequence[int] | ArrayLike | None = None,
    fixh: int | Sequence[int] | ArrayLike | None = None, invert: str | Sequence[Source] = ('v',),
    layers: int | Sequence[int] | ArrayLike | None = None, lateral: bool = False, rhs: Literal['lags', 'stack'] = 'lags',
    sdata: float | Sequence[float] | ArrayLike | None = None, passes: int | None = None, stime: float | None = None,
    sslow: float = 0.03, smooth: float = 1.0, svel: float = 0.2, sgrad: float | None = None, saniso: float = 0.15,
    niter: int | None = None, maxiter: int = 20, checkpoint: str | None = None, markers: Source | ArrayLike | None = None,
    checkshots: Source | ArrayLike | None = None, log: Source | ArrayLike | None = None,
    deviation: Source | ArrayLike | None = None, decimal: Literal['point', 'comma'] | None = None,
    encoding: str | None = None, wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, half: bool | None = None, CDPtype: int | None = None,
    offset: Source | ArrayLike | None = None, mask: Source | ArrayLike | None = None,
    positions: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None) -> LayerInversion: ...

def layers_to_grid(model: Source, *, nz: int | None = None, dz: float | None = None, oz: float = 0.0,
    nx: int | None = None, dx: float | None = None, ox: float | None = None, anisotropy: bool = False) -> ResultArray: ...

def line_tomography(cmps: Source | None = None, *, file: Source | ArrayLike | None = None,
    image: FilePath | None = None, gathers: FilePath | None = None, firstmodel: FilePath | None = None,
    sigma: FilePath | None = None, depthsigma: FilePath | None = None, track: Source | ArrayLike | None = None,
    percentiles: FilePath | None = None, report: FilePath | None = None, flow: FilePath | None = None,
    velocity: Source | ArrayLike | None = None, surfaces: Source | ArrayLike | None = None, vwater: float | None = None,
    phase: Literal['zero', 'minimum'] | None = None, rotation: float | None = None, delay: float | None = None,
    freq: float | None = None, passes: int | None = None, breakoffset: float | None = None, breaksmooth: float = 1.0,
    stationterms: bool = True, weathering: float | None = None, groundwave: float | None = None,
    xmute: float | Sequence[float] | ArrayLike | None = None, tmute: float | Sequence[float] | ArrayLike | None = None,
    fsignal: float | None = None, balance: float = 10.0, edit: bool = True, maxshift: float | None = None,
    xknot: float | None = None, zknot: float | None = None, smooth: float = 1.0, anisotropy: bool | None = None,
    tilt: float | None = None, stretch: float = 1.7, nsurface: int = 7, niter: int | None = None, maxiter: int = 8,
    checkpoint: str | None = None, markers: Source | ArrayLike | None = None, checkshots: Source | ArrayLike | None = None,
    log: Source | ArrayLike | None = None, deviation: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, horizons: Source | ArrayLike | None = None, scheduler: str | None = None,
    half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None, su: bool | None = None, endian: Literal['big', 'little'] | None = None,
    format: int | None = None, nt: int | None = None, dt: float | None = None, t0: float | None = None,
    unit: Literal['m', 'ft'] | None = None, scalar: int | None = None, bytes: str | Sequence[Source] | None = None,
    component: Literal['pressure', 'vertical', 'inline', 'crossline', 'radial', 'transverse', 'unlabelled'] | None = None,
    sps: str | Sequence[Source] | None = None, p190: Source | ArrayLike | None = None,
    stations: str | Sequence[Source] | None = None, surface: Literal['land', 'sea'] | None = None, dx: float | None = None,
    x0: float | None = None, reverse: bool = False, dshot: float | None = None, near: float | None = None,
    dgroup: float | None = None, shotgap: float | None = None, fixedspread: bool = False, condition: bool | None = None,
    band: float | Sequence[float] | ArrayLike | None = None, tpow: float | None = None, agc: float | None = None,
    mute: float | None = None, mutetime: float | None = None, statics: Literal['elevation', 'header', 'none'] | None = None,
    datum: float | None = None, replacement: float | None = None, staticsign: Literal['add', 'subtract'] | None = None,
    vinmo: float | Sequence[float] | ArrayLike | None = None,
    tinmo: float | Sequence[float] | ArrayLike | None = None) -> SlopeInversion: ...

def model_gathers(model: Source, *, nt: int | None = None, dt: float = 0.004, nh: int = 50, dh: float | None = None,
    h0: float = 0.0, nx: int | None = None, dx: float | None = None, ox: float | None = None, freq: float = 20.0,
    noise: float = 0.0, dead: float = 0.0, seed: int = 0, horizons: int | Sequence[int] | ArrayLike | None = None,
    times: FilePath | None = None, picks: FilePath | None = None) -> ResultArray: ...

def pick_slopes(cmps: Source, velocity: Source, *, tracks: FilePath | None = None, round: int = 1, stretch: float = 1.7,
    nsurface: int = 7, vwater: float | None = None, scheduler: str | None = None, half: bool | None = None,
    CDPtype: int | None = None, offset: Source | ArrayLike | None = None, mask: Source | ArrayLike | None = None,
    positions: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None) -> ResultArray: ...

def plane_wave_tomography(cmps: Source, velocity: Source, *, xknot: float | None = None, zknot: float | None = None,
    levels: int = 3, smooth: float = 1.0, aspect: float = 2.0, dipsmooth: bool = True,
    solver: Literal['lsqr', 'cg'] | None = None, liter: int = 60, fixed: Source | ArrayLike | None = None,
    water: float | None = None, niter: int | None = None, maxiter: int = 20, checkpoint: str | None = None,
    report: FilePath | None = None, sigma: FilePath | None = None, depthsigma: FilePath | None = None,
    checkerboard: FilePath | None = None, xcheck: float | None = None, zcheck: float | None = None,
    markers: Source | ArrayLike | None = None, checkshots: Source | ArrayLike | None = None,
    log: Source | ArrayLike | None = None, deviation: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, horizons: Source | ArrayLike | None = None, reflectors: Source | ArrayLike | None = None,
    na: int = 31, amax: float = 35.0, fmin: float | None = None, fmax: float | None = None, gate: float | None = None,
    nreflectors: int = 14, dipmax: float = 35.0, gmax: float = 1.4, semblance: float = 0.4, movement: bool = True,
    scheduler: str | None = None, half: bool | None = None, CDPtype: int | None = None,
    offset: Source | ArrayLike | None = None, mask: Source | ArrayLike | None = None,
    positions: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None) -> GridInversion: ...

def plot(source: Source, path: FilePath | None = None, *, beside: str | Sequence[Source] | None = None,
    reference: Source | ArrayLike | None = None, horizons: str | Sequence[Source] | None = None,
    rays: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None,
    kind: Literal['model', 'profiles', 'gathers', 'crp', 'section', 'map', 'curves', 'bands'] | None = None,
    title: str | None = None, titles: str | Sequence[Source] | None = None,
    field: Literal['velocity', 'epsilon', 'delta', 'tilt'] = 'velocity',
    x: float | Sequence[float] | ArrayLike | None = None, offsets: float | Sequence[float] | ArrayLike | None = None,
    horizon: int | Sequence[int] | ArrayLike | None = None, pclip: float = 99.0, clip: float | None = None,
    minval: float | None = None, maxval: float | None = None, min1: float | None = None, max1: float | None = None,
    min2: float | None = None, max2: float | None = None, columns: int = 1, width: float | None = None,
    height: float | None = None, format: Literal['png', 'pdf'] | None = None, dpi: int = 130) -> Picture: ...

def ray_migrate(times: Source, v0: Sequence[float], *, k: float | Sequence[float] | ArrayLike = (0.0,),
    epsilon: float | Sequence[float] | ArrayLike | None = None, delta: float | Sequence[float] | ArrayLike | None = None,
    tilt: float | Sequence[float] | ArrayLike | None = None, bedding: int | Sequence[int] | ArrayLike | None = None,
    rays: Literal['normal', 'image'] = 'normal', smooth: float | None = None,
    elevation: Source | ArrayLike | None = None) -> ResultArray: ...

def read_segy(path: FilePath, *, su: bool | None = None, endian: Literal['big', 'little'] | None = None,
    format: int | None = None, nt: int | None = None, dt: float | None = None, t0: float | None = None,
    unit: Literal['m', 'ft'] | None = None, scalar: int | None = None, bytes: str | Sequence[Source] | None = None,
    component: Literal['pressure', 'vertical', 'inline', 'crossline', 'radial', 'transverse', 'unlabelled'] | None = None,
    sps: str | Sequence[Source] | None = None, p190: Source | ArrayLike | None = None,
    stations: str | Sequence[Source] | None = None, surface: Literal['land', 'sea'] | None = None, dx: float | None = None,
    x0: float | None = None, reverse: bool = False, dshot: float | None = None, near: float | None = None,
    dgroup: float | None = None, shotgap: float | None = None, fixedspread: bool = False, condition: bool | None = None,
    band: float | Sequence[float] | ArrayLike | None = None, tpow: float | None = None, agc: float | None = None,
    mute: float | None = None, mutetime: float | None = None, statics: Literal['elevation', 'header', 'none'] | None = None,
    datum: float | None = None, replacement: float | None = None, staticsign: Literal['add', 'subtract'] | None = None,
    vinmo: float | Sequence[float] | ArrayLike | None = None, tinmo: float | Sequence[float] | ArrayLike | None = None,
    dh: float | None = None, h0: float | None = None, nh: int | None = None, absolute: bool = False,
    vnmo: float | Sequence[float] | ArrayLike | None = None, tnmo: float | Sequence[float] | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    positions: FilePath | None = None) -> ResultArray: ...

def score(model: Source, true: Source, *, start: Source | ArrayLike | None = None,
    depthsigma: Source | ArrayLike | None = None, xmin: float | None = None, xmax: float | None = None,
    zmin: float | None = None, zmax: float | None = None, thinnest: float = 150.0, title: str | None = None) -> Scores: ...

def slope_tomography(cmps: Source, velocity: Source | None = None, *, surfaces: Source | ArrayLike | None = None,
    image: FilePath | None = None, gathers: FilePath | None = None, firstmodel: FilePath | None = None,
    sigma: FilePath | None = None, depthsigma: FilePath | None = None, track: Source | ArrayLike | None = None,
    percentiles: FilePath | None = None, report: FilePath | None = None, picks: Source | ArrayLike | None = None,
    near: Source | ArrayLike | None = None, xknot: float | None = None, zknot: float | None = None, smooth: float = 1.0,
    anisotropy: bool | None = None, tilt: float | None = None, round: int = 1, stretch: float = 1.7, nsurface: int = 7,
    vwater: float | None = None, niter: int | None = None, maxiter: int = 8, checkpoint: str | None = None,
    markers: Source | ArrayLike | None = None, checkshots: Source | ArrayLike | None = None,
    log: Source | ArrayLike | None = None, deviation: Source | ArrayLike | None = None,
    decimal: Literal['point', 'comma'] | None = None, encoding: str | None = None,
    wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None, horizons: Source | ArrayLike | None = None, scheduler: str | None = None,
    half: bool | None = None, CDPtype: int | None = None, offset: Source | ArrayLike | None = None,
    mask: Source | ArrayLike | None = None, positions: Source | ArrayLike | None = None,
    elevation: Source | ArrayLike | None = None) -> SlopeInversion: ...

def solve_update(correlated: Source, matrix: Source, *, start: Source | ArrayLike | None = None,
    rhs: Literal['lags', 'stack'] = 'lags', sdata: float | Sequence[float] | ArrayLike | None = None,
    passes: int | None = None, stime: float | None = None, sslow: float = 0.03, smooth: float = 1.0, svel: float = 0.2,
    sgrad: float | None = None, saniso: float = 0.15, markers: Source | ArrayLike | None = None,
    checkshots: Source | ArrayLike | None = None, log: Source | ArrayLike | None = None,
    deviation: Source | ArrayLike | None = None, decimal: Literal['point', 'comma'] | None = None,
    encoding: str | None = None, wellx: float | Sequence[float] | ArrayLike | None = None, welldepth: str | None = None,
    wellunit: Literal['m', 'km', 'ft'] | None = None, welldatum: float | None = None, twoway: bool | None = None,
    checkshotsigma: float = 0.001, tops: str | Sequence[Source] | None = None, markersigma: float | None = None,
    curve: str | None = None) -> ResultArray: ...

def tomography_matrix(rays: Source, model: Source, *, dnode: float | None = None,
    basis: Literal['slowness', 'thickness'] = 'slowness', fixv: int | Sequence[int] | ArrayLike | None = None,
    fixh: int | Sequence[int] | ArrayLike | None = None, invert: str | Sequence[Source] = ('v',),
    layers: int | Sequence[int] | ArrayLike | None = None, lateral: bool = False) -> ResultArray: ...

def update_model(update: Source, model: Source, *, scale: float = 1.0) -> ResultArray: ...

def zone_scan(cmps: Source, model: Source, segments: FilePath, *, zone: int, scan: str | Sequence[Source] = ('v',),
    vrange: float | Sequence[float] | ArrayLike | None = None, krange: float | Sequence[float] | ArrayLike | None = None,
    epsilonrange: float | Sequence[float] | ArrayLike | None = None,
    deltarange: float | Sequence[float] | ArrayLike | None = None,
    tiltrange: float | Sequence[float] | ArrayLike | None = None, steps: int | None = None, tolerance: float | None = None,
    panel: FilePath | None = None, repicked: FilePath | None = None, gathers: FilePath | None = None,
    before: FilePath | None = None, angle: float = 50.0, hmax: float | None = None, gate: float | None = None,
    bins: Literal['offset', 'angle'] = 'offset', zones: Source | ArrayLike | None = None,
    bedding: int | Sequence[int] | ArrayLike | None = None, decimal: Literal['point', 'comma'] | None = None,
    encoding: str | None = None, half: bool | None = None, CDPtype: int | None = None,
    offset: Source | ArrayLike | None = None, mask: Source | ArrayLike | None = None,
    positions: Source | ArrayLike | None = None, elevation: Source | ArrayLike | None = None) -> ResultArray: ...
