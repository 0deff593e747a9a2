"""Wells as they come: on land, deviated, logged in runs, and each file from its own level."""

import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rsftomo
from rsftomo.errors import InputError
from rsftomo.io.job import Job
from rsftomo.io.las.sonic import read_sonic
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.writing import Outputs, write_rsf
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS, WellSettings
from rsftomo.io.tables.wells import load_wells, read_well_times
from rsftomo.survey.line_map import Bearing, LineMap
from rsftomo.units import METRE

EASTWARD = LineMap(Bearing(500_000, 6_000_000, 90))
MD = np.arange(5, 2000, 2.5)
# Vertical to 600 m, then an arc of radius 1500 m towards the azimuth 60 degrees.
BEND = np.maximum(MD - 600, 0) / 1500
TVD, EAST = np.minimum(MD, 600) + 1500 * np.sin(BEND), 1500 * (1 - np.cos(BEND)) * np.sin(np.radians(60))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "rsftomo")


def sonic(depth):
    return 304_800 / (1800 + 0.6 * depth)


def time_to(depth):
    return np.log1p(depth / 3000) / 0.6


def save(name, text):
    with open(name, "w") as file:
        file.write(text)
    return name


def table(name, header, *columns):
    return save(name, header + "\n" + "".join(" ".join(f"{v:.4f}" for v in row) + "\n" for row in np.array(columns).T))


def las(curves, header="", name="well.las"):
    names = "".join(f"{title} :\n" for title, _ in curves)
    top = f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\n{header}~Curve\n{names}~ASCII"
    return table(name, top, *(np.nan_to_num(values, nan=-999.25) for _, values in curves))


def wells(files, datum=None, **given):
    return load_wells(files, METRE, WellSettings(**{"wellx": 100, **given}), EASTWARD, datum)


def assert_true_times(shots, deepest):
    assert shots.time == pytest.approx(time_to(shots.depth) - time_to(shots.top), rel=1e-3)
    assert shots.depth.max() == pytest.approx(deepest, abs=1.5)


@pytest.mark.parametrize("title", ["TVDSS(m)", "elevation(m)", "depth(m)"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("height", [1500, 700, 200])
def test_a_land_well_is_the_right_way_up(title, sign, height):
    depth = np.arange(100, 1301, 100.0)
    files = {
        "checkshots": table("shots.txt", f"{title} TWT(ms)", sign * (depth - height), 2000 * time_to(depth)),
        "markers": table("tops.txt", f"horizon {title}", [2, 1], sign * (depth[[8, 2]] - height)),
    }
    for found in [wells(files, welldatum=-height), *([wells(files, datum=height)] if title != "depth(m)" else [])]:
        assert_true_times(found.checkshots, 1300)
        assert found.markers.depth == pytest.approx([900, 300])


@pytest.mark.parametrize("order", [1, -1])
def test_a_land_log_by_depth_below_the_sea_in_either_order(order):
    depth = MD[:500][::order]
    path = las([("TVDSS.M", depth - 1500), ("DT.US/F", sonic(depth))])
    assert_true_times(wells({"log": path}, welldatum=-1500).checkshots, depth.max() + 1.25)


def test_a_land_well_under_an_unknown_datum_is_refused():
    with pytest.raises(InputError, match=r"above the datum.*welldatum="):
        wells({"checkshots": save("shots.txt", "tvdss twt(ms)\n-1400 80\n-200 900\n")})


@pytest.mark.parametrize(
    ("header", "sea", "given"),
    [
        ("EKB.M 30 :\nLMF. KB :\n", 0, {}),
        ("EKB.M 30 :\n", 0, {"welldatum": 30}),
        ("", 0, {"welldatum": 30}),
        ("EDF.F 98.425 :\nEKB.M -999.25 :\n", 0, {}),
        ("APD.M 30 :\nPDAT. Mean Sea Level :\n", 0, {}),
        ("# DATUM RT:\t30m\n", 0, {}),
        ("EGL.M 1530 :\nEKB.M 1537 :\nLMF. GL :\n", 1500, {"datum": 1500}),
        ("EKB.M 1530 :\n", 1500, {"welldatum": -1500}),
        ("EKB.M 1530 :\n", 1500, {"welldatum": 30}),
    ],
)
def test_a_log_from_the_rig_and_tops_from_the_sea(header, sea, given):
    tops = table("tops.txt", "horizon tvdss", [1, 2], [800 - sea, 1900 - sea])
    found = wells({"log": las([("DEPT.M", MD), ("DT.US/F", sonic(MD - 30))], header), "markers": tops}, **given)
    assert_true_times(found.checkshots, MD[-1] - 30 + 1.25)
    assert found.markers.depth == pytest.approx([800, 1900], abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "KB = 330 m\nhorizon md\n1 830\n",
        "kb elevation (ft): 1,082.677\nhorizon TVD\n1 830\n",
        "Depths below ground level\nGround level: 280\nhorizon depth\n1 780\n",
        "horizon tvd kb\n1 830 330\n",
        "horizon,depth (m below MSL)\n1,500\n",
        "horizon elevation\n1 -500\n",
        "horizon tvdsrd\n1 800\n",
    ],
)
def test_a_table_says_its_own_level(text):
    assert wells({"markers": save("tops.txt", text)}, datum=300).markers.depth == pytest.approx([800], abs=0.01)


@pytest.mark.parametrize("start", [60, -60])
@pytest.mark.parametrize("stated", [True, False])
def test_checkshots_timed_from_another_level(start, stated):
    depth = np.arange(start + 20 * stated, 900, 20.0)
    title = f"SRD: {300 - start} m\n" * stated + "tvdss owt(ms)"
    shots = table("shots.txt", title, depth - 300, 1000 * (time_to(depth) - time_to(start)))
    assert_true_times(wells({"checkshots": shots}, datum=300).checkshots, 880)


@pytest.mark.parametrize("survey", ["in the log", "angles", "places"])
def test_a_deviated_well_counts_along_its_path(survey):
    curves, angles, few = (
        [("DEPT.M", MD), ("DT.US/F", sonic(TVD))],
        (np.degrees(BEND), 60 + 0 * MD),
        slice(18, None, 20),
    )
    files = {"markers": table("tops.txt", "horizon md", [1, 2], MD[[100, 700]])}
    if survey == "in the log":
        curves += zip(("DEVI.DEG", "HAZI.DEG"), angles, strict=True)
    elif survey == "angles":
        files["deviation"] = table("path.txt", "MD(ft) Incl(deg) Azim", MD[few] / 0.3048, *(a[few] for a in angles))
    else:
        files["deviation"] = table("path.txt", "md tvd dx dy", MD[few], TVD[few], EAST[few], EAST[few] / 3**0.5)
    found = wells({**files, "log": las(curves)})
    shots, markers = found.checkshots, found.markers
    assert_true_times(shots, TVD[-1] + 1)
    assert shots.x == pytest.approx(100 + np.interp((shots.top + shots.depth) / 2, TVD, EAST), abs=3)
    assert [*markers.depth, *markers.x - 100] == pytest.approx([*TVD[[100, 700]], *EAST[[100, 700]]], abs=0.1)
    assert len(found.names) == 1


def test_a_missing_azimuth_is_not_read_as_north(caplog):
    def marker_x(*azimuths):
        rows = "".join(f"{500 * n},{10 * n},{azimuth}\n" for n, azimuth in enumerate(azimuths))
        files = {"deviation": save("path.csv", "md,inclination,azimuth\n" + rows)}
        return wells({**files, "markers": save("tops.txt", "horizon md\n1 1400\n")}).markers.x[0]

    assert marker_x("", 80, "", 100) == pytest.approx(marker_x(80, 80, 90, 100))
    assert "no azimuth" not in caplog.text
    assert marker_x("", "", "", "") == 100 and "no azimuth" in caplog.text


def test_rows_with_their_own_x_are_one_well():
    shots = table("shots.txt", "x depth owt", [0, 0, 40, 150, 3000], *2 * [[300, 600, 900, 1200, 1300]])
    assert wells({"checkshots": shots}).checkshots.well.tolist() == [*4 * ["x=0"], "x=3000"]


@pytest.mark.parametrize("second", ["DT.US/F", "DT_2.US/F", "DTCO.US/F", "another file", "appended"])
def test_runs_are_spliced(second):
    upper, lower = (np.where(part, sonic(MD), np.nan) for part in (MD < 900, MD > 880))
    if "." in second:
        path = las([("DEPT.M", MD), ("DT.US/F", upper), ("DT1.US/F", 1.8 * sonic(MD)), (second, lower)])
    else:
        parts = [las([("DEPT.M", MD), ("DT.US/F", run)], name=f"{i}.las") for i, run in enumerate((upper, lower))]
        path = ",".join(parts)
        if second == "appended":
            with open(parts[0]) as one, open(parts[1]) as other:
                path = save("both.las", one.read() + other.read())
    shots = wells({"log": path}).checkshots
    assert_true_times(shots, MD[-1] + 1.25)
    assert np.sum(shots.depth - shots.top) == pytest.approx(1995)


def short_log():
    with open(las([("DEPT.M", MD[:9]), ("DT.US/F", sonic(MD[:9]))])) as file:
        return file.read()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.lower().encode("utf-16"),
        lambda text: ("Exported log\n" + text.replace("\n", "\r\n\r\n")).encode("utf-8-sig"),
        lambda text: text.replace("0 1", "0,1").encode(),
        lambda text: text.replace("0 1", "0\t1").encode(),
        lambda text: (
            text.split("ASCII")[0] + "A" + text.split("ASCII")[1].replace(".", ",").replace(" ", ";")
        ).encode(),
        lambda text: text.replace("WRAP. NO", "WRAP. YES").replace("0 1", "0\n1").encode(),
    ],
)
def test_a_log_saved_in_another_way(tmp_path, resave):
    (tmp_path / "other.las").write_bytes(resave(short_log()))
    depth, slowness = read_sonic("other.las")
    assert [*depth, *slowness * 304_800] == pytest.approx([*MD[:9], *sonic(MD[:9])])


@settings(max_examples=150, deadline=5000, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 260), st.sampled_from([1000, 1]), st.sampled_from(["", "\x00", "~", "x"]))
def test_a_cut_or_damaged_log_is_refused_or_right(place, lost, junk):
    text = short_log()
    try:
        depth, slowness = read_sonic(save("bad.las", text[:place] + (junk and junk + text[place + lost :])))
    except InputError as error:
        assert str(error).startswith("log=bad.las: ")
    else:
        assert slowness * 304_800 == pytest.approx(sonic(depth))


@pytest.mark.parametrize("files", [{"markers": "timed.txt"}, {"markers": "tops.txt", "horizons": "times.rsf"}])
def test_markers_tie_a_grid_by_their_times(files):
    save("timed.txt", "x top depth twt(ms)\n50 Sand 500 514\n50 Chalk 1500 1352\n")
    save("tops.txt", "x horizon depth\n50 1 500\n50 2 1500\n")
    write_rsf("times.rsf", Dataset(np.repeat([0.514, 1.352], 3), (Axis(3, 0, 50, "x", "m"), Axis(2))), packed=True)
    shots = read_well_times(Job("test", GRID_WELL_PARAMETERS, files, Outputs("test")), METRE)
    assert_true_times(shots, 1500)
    assert shots.sigma == pytest.approx(np.hypot(0.001, 2 * shots.time / shots.depth))
    with pytest.raises(InputError, match="add a column twt, or give horizons="):
        read_well_times(Job("test", GRID_WELL_PARAMETERS, {"markers": "tops.txt"}, Outputs("test")), METRE)


@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_the_fit_says_when_the_seismic_or_the_checkshots_disagree(caplog, factor):
    path, depth = las([("DEPT.M", MD), ("DT.US/F", factor * sonic(MD))]), MD[40::40]
    model = rsftomo.layered_model([[2000.0] * 5], v0=1900, k=0.63, dx=50)
    rsftomo.call("sfwellfit", log=path, model=model, wellx=100)
    rsftomo.call("sfwellfit", log=path, checkshots=table("shots.txt", "depth owt", depth, time_to(depth)))
    said = [words in caplog.text for words in ("37 % faster than the well", "23 % slower than the checkshots")]
    assert said == [factor > 1] * 2 and ("anisotropy" in caplog.text) == (factor > 1)
    assert "extrapolated" not in caplog.text


def test_the_fit_says_when_it_is_extrapolated(caplog):
    rsftomo.call("sfwellfit", log=las([("DEPT.M", MD[500:]), ("DT.US/F", sonic(MD[500:]))]))
    assert "layer 1 is extrapolated far above the log, from 1254 up to 0 m" in caplog.text


def test_a_shear_wave_well_of_ten_metres():
    depth = np.arange(1, 11.0)
    shots = table("shots.txt", "depth owt", depth, 1000 * np.log1p(depth / 7) / 10)
    text = rsftomo.call("sfwellfit", checkshots=shots, checkshotsigma=1e-4)["out"].decode()
    assert [float(line.partition("=")[2]) for line in text.splitlines()[-2:]] == pytest.approx([70, 10], rel=0.01)
