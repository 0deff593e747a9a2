"""Invert a small synthetic line from Python, mixing m8r's filters with the rsftomo library.

It needs Madagascar with user/tomo installed in its tree.
"""

import m8r

import rsftomo

true = m8r.layermodel(nx=161, dx=25, depth="600,0:1300/2000:1150/4000:1300", v0="2000,2700")[0]
times = rsftomo.call("sfraymodel", true, keep=["times"], nh=1)["times"]
cmps = m8r.raymodel(nh=30, dh=50, noise=0.2).bandpass(fhi=60)[true]
start = m8r.raymig(v0=[1900, 2850])[rsftomo.to_m8r(times)]

by_filter = m8r.crptomo(model=start)[cmps]  # as a Madagascar program
by_library = rsftomo.layer_tomography(cmps, start)  # in this process, from the same m8r files

for name, model in {"start": start, "m8r.crptomo": by_filter, "layer_tomography": by_library}.items():
    print(f"{name}: velocity error {rsftomo.score(model, true, xmin=800, xmax=3200)['velocity']} %")

velocity = rsftomo.to_m8r(rsftomo.layers_to_grid(by_library, dz=10))
print(f"fastest, by sfattr: {velocity.max():.0f} m/s")
rsftomo.plot(velocity, "velocity.png", horizons=true)
