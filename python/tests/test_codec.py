import io
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

import rqmf
from rqmf import _binary, _server
from support import compress, photo, psnr

PHOTO = photo(1, 203, 131)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, []),
        ({"quality": 32.5, "iterations": 2}, ["--quality=32.5", "--iterations=2"]),
        ({"bpp": np.float32(0.5), "profile": "paper"}, ["--bpp=0.5", "--profile=paper"]),
        ({"psnr": 44}, ["--psnr=44"]),
        ({"psnr": 44, "chroma": 420}, ["--psnr=44", "--chroma=420"]),
        ({"psnr": 38, "chroma": 444}, ["--psnr=38", "--chroma=444"]),
    ],
)
def test_encode_and_decode_agree_with_the_command(tmp_path, options, flags):
    PHOTO.save(tmp_path / "a.png")
    stored = compress(tmp_path / "a.png", tmp_path / "a.rqmf", *flags)
    _binary.run(["decompress", stored, "-o", tmp_path / "a.npy"])
    assert rqmf.encode(np.asarray(PHOTO), **options) == stored.read_bytes()
    np.testing.assert_array_equal(rqmf.decode(stored.read_bytes()), np.load(tmp_path / "a.npy"), strict=True)


@pytest.mark.parametrize("size", [(1, 1), (9, 1), (1100, 700)])  # The last overflows a pipe.
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_round_trip(size, mode):
    original = np.asarray(photo(2, *size).convert(mode))
    decoded = rqmf.decode(memoryview(rqmf.encode(original, quality=95, chroma=444)))
    assert (decoded.shape, decoded.dtype, decoded.flags.writeable) == (original.shape, np.uint8, True)
    assert np.abs(decoded - original.astype(int)).mean() < 4


def test_linux_shares_memory():
    header = _server.call({"op": "decode"}, rqmf.encode(PHOTO), lambda header, _: header)
    assert ("shared" in header) == (sys.platform == "linux")


@pytest.mark.parametrize("lacking", ["room", "memfd"])
def test_pixels_come_through_the_pipe_without_shared_memory(monkeypatch, lacking):
    data = rqmf.encode(photo(3, 300, 200))
    shared = rqmf.decode(data)
    rqmf.decode(rqmf.encode(PHOTO))  # This must not write over the array above.
    pool = _server._Pool()
    monkeypatch.setattr(_server, "pool", pool)
    if lacking == "room":
        monkeypatch.setattr(_server, "_SHARED_BYTES", 4096)
    else:
        monkeypatch.setattr("ctypes.CDLL", lambda _: None)
    np.testing.assert_array_equal(rqmf.decode(data), shared)
    pool._end_idle()


def test_short_side_shrinks_and_never_enlarges():
    shapes = [rqmf.decode(rqmf.encode(photo(0, 40, 30), profile="train", short_side=n)).shape for n in (15, 31)]
    assert shapes == [(15, 20, 3), (30, 40, 3)]


def test_encode_reads_any_memory_layout():
    view = np.asarray(PHOTO)[::-1, ::2, ::-1]
    assert rqmf.encode(view) == rqmf.encode(view.copy()) == rqmf.encode(Image.fromarray(view.copy()))
    assert rqmf.encode(view[..., :1]) == rqmf.encode(view[..., 0])


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.zeros((4, 4, 3)), {}, "uint8, not float64"),
        (np.zeros((3, 8, 8), np.uint8), {}, "H x W x 3"),
        (np.zeros((0, 8), np.uint8), {}, "not empty"),
        (Image.new("I;16", (4, 4)), {}, "8-bit"),
        (PHOTO, {"quality": 0}, "positive"),
        (PHOTO, {"bpp": float("nan")}, "positive"),
        (PHOTO, {"chroma": 422}, "420 or 444"),
        (PHOTO, {"quality": 101}, "1 to 100"),
        (PHOTO, {"quality": 50, "bpp": 1}, "only one"),
        (PHOTO, {"profile": "fast"}, "unknown profile"),
    ],
)
def test_encode_names_what_it_refuses(array, options, cause):
    with pytest.raises(ValueError, match=cause):
        rqmf.encode(array, **options)


def test_decode_refuses_damage_and_goes_on():
    data = rqmf.encode(PHOTO)
    for damaged in (b"", b"GIF89a", data[:-1], data[:40] + bytes([data[40] ^ 1]) + data[41:]):
        with pytest.raises(rqmf.Error, match="damaged"):
            rqmf.decode(damaged)
    assert psnr(rqmf.decode(data), PHOTO) > 33


def test_threads_get_their_own_answers():
    stored = [rqmf.encode(photo(seed, 40 + seed, 50)) for seed in range(8)] * 20
    with ThreadPoolExecutor(4) as threads:
        for data, decoded in zip(stored, threads.map(rqmf.decode, stored), strict=True):
            np.testing.assert_array_equal(decoded, rqmf.decode(data))


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_pillow_saves_and_opens(tmp_path, mode):
    path = tmp_path / "a.rqmf"
    PHOTO.convert(mode).save(path, quality=40)
    assert path.read_bytes() == rqmf.encode(PHOTO.convert(mode), quality=40)
    for source in (path, io.BytesIO(path.read_bytes())):
        with Image.open(source) as image:
            assert (image.format, image.mode, image.size) == ("RQMF", mode, PHOTO.size)
            np.testing.assert_array_equal(image, rqmf.decode(path.read_bytes()))


def test_pillow_gives_back_the_orientation(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    PHOTO.save(tmp_path / "a.jpg", exif=exif)
    with Image.open(compress(tmp_path / "a.jpg", tmp_path / "a.rqmf")) as image:
        assert image.size == PHOTO.size
        assert psnr(ImageOps.exif_transpose(image), PHOTO.rotate(-90, expand=True)) > 30


def test_pillow_names_a_damaged_file(tmp_path):
    (tmp_path / "cut.rqmf").write_bytes(rqmf.encode(PHOTO)[:-9])
    with pytest.raises(rqmf.Error, match=r"cut\.rqmf: damaged"):
        Image.open(tmp_path / "cut.rqmf")
    with pytest.raises(UnidentifiedImageError):
        Image.open(io.BytesIO(b"neither rqmf nor any other image"))
