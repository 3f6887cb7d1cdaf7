"""The command line of the classification study."""

import argparse
import functools
import importlib.util
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from PIL import features

from .._errors import Error
from . import images
from .cache import Cache
from .codecs import CODECS, ORIGINAL, USUAL_CODECS, Setting
from .images import Photo

_DEFAULT_MODEL = "timm/resnet50.a1_in1k"
_MOST_HELD_OUT = 400
_LEAST_LIKELY_TOP1 = 10


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def _qualities(text: str) -> list[tuple[str, float]]:
    codec, _, numbers = text.rpartition("=")
    if codec and codec not in CODECS:
        raise argparse.ArgumentTypeError(f"{codec} is not one of {', '.join(CODECS)}")
    qualities = [_positive(number) for number in numbers.split(",")]
    if max(qualities) > 100:
        raise argparse.ArgumentTypeError(f"a quality is at most 100, not {max(qualities):g}")
    return [(codec or "rate", quality) for quality in qualities]


def _local(text: str) -> Path:
    if "://" in text:
        raise argparse.ArgumentTypeError(f"{text}: a study reads and writes local folders, not URLs")
    return Path(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m rqmf.accuracy",
        description="Measure what compression costs a classifier. The same command resumes a study.",
    )
    add = parser.add_argument
    add("images", type=_local, metavar="IMAGES", help="a folder of photos")
    add(
        "--labels",
        type=_local,
        metavar="FILE",
        help="a name and a class on each line (default: class folders, or else only drift is measured)",
    )
    add("-o", "--output", type=_local, default=Path("accuracy"), metavar="OUT", help="default: accuracy")
    add(
        "--model",
        nargs="+",
        default=[_DEFAULT_MODEL],
        help="resnet50, mobilenetv2, alexnet or timm/NAME, any of them as NAME=WEIGHTS_FILE, "
        f"or FILE.onnx (default: {_DEFAULT_MODEL})",
    )
    add("--precision", nargs="+", choices=("fp32", "int8"), default=["fp32", "int8"], help="default: both")
    add("--codec", nargs="+", choices=CODECS, default=USUAL_CODECS, help="for --bpp (default: all but avif)")
    add(
        "--bpp",
        nargs="*",
        type=_positive,
        default=[0.15, 0.3, 0.5, 1.0],
        help="targets for each image (default: 0.15 0.3 0.5 1)",
    )
    add(
        "--quality",
        nargs="+",
        type=_qualities,
        default=[],
        metavar="[CODEC=]Q[,Q]",
        help="also score a codec at these qualities, as in train=60,75 (default codec: rate)",
    )
    add("--short-side", type=int, metavar="N", help="shrink the photos first, for every codec alike")
    add(
        "--calibration",
        nargs="+",
        type=_local,
        metavar="FOLDER",
        help="other photos, for INT8's ranges (default: a tenth of IMAGES, at most "
        f"{_MOST_HELD_OUT}, which are then not scored)",
    )
    add("--threads", type=int, default=os.cpu_count() or 1, metavar="N", help="default: all cores")
    return parser


def _split(photos: list[Photo], folders: Sequence[Path] | None) -> tuple[list[Photo], list[Path]]:
    """Return the photos to score and those to calibrate on, which never overlap."""
    if folders:
        calibration = [path for folder in folders for path in images.find(folder)]
        scored = {photo.path.resolve() for photo in photos}
        for path in calibration:
            if path.resolve() in scored:
                raise Error(f"{path}: is also scored; calibrate on other photos")
        return photos, calibration
    if len(photos) < 2:
        raise Error("INT8 needs a second photo to calibrate on; give --calibration")
    step = max(10, -(-len(photos) // _MOST_HELD_OUT))
    kept = [photo for number, photo in enumerate(photos) if number % step]
    return kept, [photo.path for photo in photos[::step]]


def _show_progress(setting: Setting, total: int, done: int) -> None:
    line = f"{setting.codec} {setting.target}".strip() + f": {done} of {total} images"
    if sys.stderr.isatty():
        print(f"\r{line}", end="\n" if done == total else "", file=sys.stderr)
    elif done == total or done % 1000 == 0:
        print(line, file=sys.stderr)


def _run(options: argparse.Namespace) -> None:
    photos = images.labelled(options.images, options.labels)
    calibration: list[Path] = []
    if "int8" in options.precision:
        photos, calibration = _split(photos, options.calibration)
    for module in ("onnxruntime", "matplotlib"):
        if importlib.util.find_spec(module) is None:
            raise Error(f"{module} is missing; install this package with its [accuracy] extra")
    from . import report, study
    from .network import Network

    cache = Cache(options.output / "cache")
    networks = [
        Network(model, precision, calibration, cache, options.threads)
        for model in options.model
        for precision in options.precision
    ]
    settings = [
        Setting(ORIGINAL),
        *(Setting(codec, bpp, None, options.short_side) for bpp in options.bpp for codec in options.codec),
        *(Setting(codec, None, quality, options.short_side) for given in options.quality for codec, quality in given),
    ]
    if any(setting.codec == "avif" for setting in settings) and "avif" not in features.get_supported_modules():
        raise Error("this Pillow cannot write AVIF; install one that can, such as 11.3 or later from PyPI")
    rows = []
    for setting in settings:
        progress = functools.partial(_show_progress, setting, len(photos))
        rows += study.score(photos, setting, networks, cache, options.threads, progress)
        for row in rows if setting.codec == ORIGINAL else ():
            if row.places and row.hits(1).mean() < _LEAST_LIKELY_TOP1:
                warning = f"scores {row.hits(1).mean():.1f}% on the originals; are the labels its class numbers?"
                print(f"rqmf.accuracy: {row.network.name} {warning}", file=sys.stderr)
    print(report.write(rows, options.output))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.threads < 1:
        parser.error("--threads must be at least 1")
    if options.short_side is not None and options.short_side < 1:
        parser.error("--short-side must be at least 1")
    try:
        _run(options)
    except OSError as error:
        print(f"rqmf.accuracy: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nrqmf.accuracy: interrupted; the same command resumes", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
