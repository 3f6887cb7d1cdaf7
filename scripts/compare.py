"""Set rqmf beside libjpeg-turbo, libwebp and libavif: the same images, the same size, one core.

Run it with `make bench`. docs/reference/performance.md states the method.
"""

import argparse
import datetime
import json
import math
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from contenders import Contender, Peer, Point, Rqmf, Speed, list_images
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import features

SIZE_TOLERANCE = 0.015
MOST_TRIES = 7
ROUNDS = 3
SECONDS_OF_TIMING = 15  # a contender that has used these sits out the later rounds
WEBP_CURVE = (0, 3, 8, 15, 25, 40, 60, 75, 85, 92, 100)


@dataclass
class Row:
    codec: str
    library: str
    quality: float
    bpp: float
    psnr: float
    bytes_against_webp: float | None  # at equal PSNR; None beyond the range of WebP
    compress_ms: float
    decode_ms: float


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def match_size(contender: Contender, bpp: float) -> Point:
    """Find the quality whose mean size is nearest to bpp, by secants on the size's logarithm."""
    points = [contender.score(contender.first_quality)]
    slope = 0.025  # of log(bpp) for each point of quality
    while len(points) < MOST_TRIES and abs(points[-1].bpp / bpp - 1) > SIZE_TOLERANCE:
        last = points[-1]
        if len(points) > 1 and (rise := math.log(last.bpp / points[-2].bpp)) != 0:
            slope = abs(rise / (last.quality - points[-2].quality))
        wanted = min(max(last.quality + math.log(bpp / last.bpp) / slope, 1), 100)
        quality = round(wanted, contender.quality_decimals)
        if any(quality == point.quality for point in points):
            break
        points.append(contender.score(quality))
    return min(points, key=lambda point: abs(math.log(point.bpp / bpp)))


def bytes_against(webp: Contender, point: Point) -> float | None:
    """Return the point's size over WebP's at the same mean PSNR."""
    below = None
    for quality in WEBP_CURVE:
        above = webp.score(quality)
        if above.psnr >= point.psnr:
            if below is None:
                return None
            log_bpp = np.interp(point.psnr, [below.psnr, above.psnr], np.log([below.bpp, above.bpp]))
            return point.bpp / math.exp(log_bpp)
        below = above
    return None


def time_in_turns(qualities: dict[Contender, float]) -> dict[Contender, Speed]:
    """Return each contender's best times on one core."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    best: dict[Contender, Speed] = {}
    spent = dict.fromkeys(qualities, 0.0)
    for turn in range(ROUNDS):
        note(f"timing, round {turn + 1} of {ROUNDS}")
        for contender, quality in qualities.items():
            if spent[contender] < SECONDS_OF_TIMING:
                start = time.perf_counter()
                speed = contender.time(quality)
                spent[contender] += time.perf_counter() - start
                best[contender] = Speed(*map(min, zip(speed, best.get(contender, speed), strict=True)))
    return best


def compare(binary: Path, images: Sequence[Path], bpp: float) -> list[Row]:
    def library(name: str, feature: str) -> str:
        if (version := features.version(feature)) is None:
            sys.exit(f"this Pillow was built without {name}")
        return f"{name} {version}"

    webp = Peer("WebP", library("libwebp", "webp") + ", method 4", images, 25, method=4)
    contenders = [
        Rqmf("rqmf", binary, images, 58, profile="rate"),
        Rqmf("rqmf, paper", binary, images, 27, profile="paper"),
        Peer("JPEG", library("libjpeg-turbo", "libjpeg_turbo") + ", optimised tables", images, 22, optimize=True),
        webp,
        Peer("AVIF", library("libavif", "avif") + ", speed 6", images, 45, speed=6, max_threads=1),
    ]
    points, ratios = {}, {}
    for contender in contenders:
        note(f"matching the size of {contender.name}")
        points[contender] = match_size(contender, bpp)
        ratios[contender] = 1.0 if contender is webp else bytes_against(webp, points[contender])
    speeds = time_in_turns({contender: point.quality for contender, point in points.items()})
    return [Row(c.name, c.library, *points[c], ratios[c], *speeds[c]) for c in contenders]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()


def table(rows: Sequence[Row], caption: str) -> str:
    lines = [
        "| Codec | Settings | bpp | PSNR, dB | Bytes against WebP at equal PSNR | Compress, ms | Decode, ms |",
        "| --- | --- | ---: | ---: | ---: | ---: | ---: |",
    ]
    for row in rows:
        against = "" if row.bytes_against_webp is None else f"{row.bytes_against_webp - 1:+.0%}"
        lines.append(
            f"| {row.codec} | {row.library}, quality {row.quality:g} | {row.bpp:.3f} | {row.psnr:.2f}"
            f" | {against} | {row.compress_ms:.2f} | {row.decode_ms:.2f} |"
        )
    return "\n".join([*lines, "", caption, ""])


def chart(rows: Sequence[Row], caption: str, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), dpi=110, layout="constrained")
    compressing, decoding = figure.subplots(1, 2, sharey=True)
    for row in rows:
        if row.bytes_against_webp is None:
            continue
        colour, lift = ("#c0392b", -16) if row.codec.startswith("rqmf") else ("#34495e", 8)
        for axes, ms in (compressing, row.compress_ms), (decoding, row.decode_ms):
            at = 1000 / ms, 100 * row.bytes_against_webp
            axes.plot(*at, "o", color=colour, markersize=8)
            axes.annotate(row.codec, at, xytext=(0, lift), textcoords="offset points", ha="center", color=colour)
    for axes, title in ((compressing, "Compressing, from the file"), (decoding, "Decoding, to RGB")):
        axes.set(title=title, xscale="log", xlabel="images a second on one core (right is faster)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.margins(0.15)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    compressing.set_ylabel("bytes at equal PSNR, WebP = 100\n(lower is smaller)")
    figure.supxlabel(caption, fontsize="small", color="#555555")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rqmf", type=Path, required=True, help="the command to measure")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the table, its JSON and the chart")
    parser.add_argument("--bpp", type=float, default=0.5, help="the size to match (default %(default)s)")
    parser.add_argument("--images", type=int, default=100, help="how many to draw (default %(default)s)")
    args = parser.parse_args()
    if not args.bpp > 0 or args.images < 1:
        parser.error("--bpp and --images must be positive")
    found = list_images(args.folder)
    if not found:
        parser.error(f"{args.folder} has no JPEG or PNG images")
    count = min(args.images, len(found))

    with tempfile.TemporaryDirectory() as scratch:
        chosen = (found[i * len(found) // count] for i in range(count))
        images = [shutil.copyfile(p, Path(scratch, f"{i:07}{p.suffix}")) for i, p in enumerate(chosen)]
        rows = compare(args.rqmf.resolve(), images, args.bpp)

    caption = (
        f"{count} of the {len(found)} images in {args.folder.resolve().name}, at {args.bpp:g} bpp;"
        f" one core of {processor()}; {datetime.date.today()}."
    )
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "peers.md").write_text(table(rows, caption))
    (args.out / "peers.json").write_text(json.dumps([asdict(row) for row in rows], indent=1) + "\n")
    chart(rows, caption, args.out / "size-speed.png")
    print(table(rows, caption))
    note(f"the chart is {args.out / 'size-speed.png'}")


if __name__ == "__main__":
    main()
