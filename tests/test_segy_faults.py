"""sfsegy2cmp names what is wrong with a file, and how to mend it."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsftomo.errors import InputError
from segy_files import Survey, error, imported, write
from support import refused, shared

LINE = Survey.regular(6)
NOISY = LINE.traces() + 0.01 * np.random.default_rng(0).standard_normal((len(LINE.x), 260))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return write(tmp_path_factory.mktemp("segy") / "sound.sgy", NOISY, LINE.headers())


def patched(path, byte, value):
    raw = bytearray(path.read_bytes())
    raw[byte - 1 : byte + 1] = value.to_bytes(2, "big")
    (changed := path.with_name("changed.sgy")).write_bytes(raw)
    return changed


@pytest.mark.parametrize("skip", [0, 3600], ids=["segy", "su"])
@pytest.mark.parametrize("keep", [3000, 3700, 20_000, -1, -700])
def test_truncation(sound, tmp_path, skip, keep):
    (tmp_path / "cut").write_bytes(sound.read_bytes()[skip:][:keep])
    with pytest.raises(InputError, match="truncated"):
        imported(tmp_path / "cut")


def test_the_program_names_the_file_and_leaves_nothing(sound, tmp_path):
    (tmp_path / "cut.sgy").write_bytes(sound.read_bytes()[:-100])
    assert "file=cut.sgy: is truncated" in refused("sfsegy2cmp", "file=cut.sgy", cwd=tmp_path)


@pytest.mark.parametrize(
    ("byte", "value", "mend"),
    [
        (3221, 250, {"nt": 260}),
        (3221, 580, {"nt": 260}),  # the size fits, with half as many traces
        (3225, 3, {"format": 5}),
        (3225, 1, {"format": 5}),
        (3225, 0, {"format": 5}),
        (3217, 2000, {"dt": 0.004}),
        (3600 + 7 * 1280 + 115, 200, {"nt": 260}),
    ],
)
def test_a_wrong_flag_is_named_and_its_override_mends_it(sound, byte, value, mend):
    path = patched(sound, byte, value)
    with pytest.raises(InputError, match=f"inconsistent.*{next(iter(mend))}="):
        imported(path)
    assert error(imported(path, **mend).gathers) < 0.05


def test_ibm_labelled_as_ieee(tmp_path):
    path = patched(write(tmp_path / "ibm.sgy", NOISY, LINE.headers(), format=1), 3225, 5)
    with pytest.raises(InputError, match="look like IBM; give format=1"):
        imported(path)


def test_bytes_lost_in_the_middle(sound, tmp_path):
    raw = sound.read_bytes()
    (tmp_path / "slipped.sgy").write_bytes(raw[:50_000] + raw[50_400:] + bytes(400))
    with pytest.raises(InputError, match="inconsistent: trace 38"):
        imported(tmp_path / "slipped.sgy")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scalco": -10}, "10 times as far apart.*scalar="),
        ({"offset": LINE.offset / 2}, "2 times as far apart.*bytes=offset:0"),
        ({"trid": 2}, "no usable trace .96 marked dead"),
        ({"offset": 0, "gx": 0, "gy": 0}, "stacked"),
        ({"offset": 500, "gx": 0, "gy": 0}, "single-offset"),
        ({"cdp": np.r_[90_000, 1001 + LINE.cmp[1:]], "sx": 0, "sy": 0, "gx": 0, "gy": 0}, "inconsistent|dx="),
    ],
)
def test_headers_that_cannot_be_a_prestack_line(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        imported(write(tmp_path / "line.sgy", NOISY, {**LINE.headers(), **change}))


def test_one_shot_and_a_3d_survey(tmp_path):
    offsets = 50.0 * np.arange(1, 17)
    shot = Survey(offsets / 2, offsets, np.arange(16))
    with pytest.raises(InputError, match="single-fold"):
        imported(write(tmp_path / "shot.sgy", shot.traces(), shot.headers()))
    for survey in (LINE, Survey.regular(6, dx=400)):
        fields = survey.headers(90)
        for name in ("sy", "gy"):
            fields[name] += 40_000 * (np.arange(len(LINE.x)) % 4)
        with pytest.raises(InputError, match="not a 2-D line"):
            imported(write(tmp_path / "area.sgy", NOISY, fields))


def test_other_kinds_of_file(sound, tmp_path):
    contents = {"gunzip": gzip.compress(sound.read_bytes()), "empty": b"", "neither SEG-Y nor SU": b"x,y\n1,2\n" * 900}
    for message, content in contents.items():
        (tmp_path / "other").write_bytes(content)
        with pytest.raises(InputError, match=message):
            imported(tmp_path / "other")


@pytest.mark.parametrize("override", ["cdp", "cmp:21", "cdp:239", "cdp:21:i8"])
def test_bad_byte_overrides(sound, override):
    with pytest.raises(InputError, match=f"bytes={override}"):
        imported(sound, bytes=override)


def test_field_samples_are_refused_with_the_true_reason():
    reasons = {"Format": "stacked data, a 3-D volume", "small": "stacked", "shot": "no geometry"}
    paths = [path for path in shared("field/segy").iterdir() if path.suffix != ".md"]
    assert len(paths) == 15
    for path in paths:
        reason = next((text for start, text in reasons.items() if path.name.startswith(start)), "a single trace")
        with pytest.raises(InputError, match=reason):
            imported(path)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(
        [3217, 3221, 3225, 3255, 3501, 3505, *(3600 + 1280 * 9 + b for b in (21, 23, 37, 39, 71, 73, 109))]
    ),
    st.integers(0, 65_535),
)
def test_a_damaged_word_gives_gathers_or_one_message(sound, byte, value):
    try:
        gathers = imported(patched(sound, byte, value)).gathers
    except InputError as refusal:
        assert ";" in str(refusal) and "\n" not in str(refusal)
    else:
        assert gathers.live.sum() >= len(LINE.x) - 1
