"""The study's tables and plot."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .codecs import CODECS, ORIGINAL, Setting
from .study import Row

_RESAMPLES = 10_000
_TOPS = (1, 5)
_NAMES = {
    ORIGINAL: "Originals",
    "rate": "rqmf rate",
    "paper": "rqmf paper",
    "svd": "SVD",
    "jpeg": "JPEG",
    "webp": "WebP",
}


class Difference(NamedTuple):
    """A difference in points, with its 95% interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:+.1f} [{self.low:+.1f}, {self.high:+.1f}]"


def paired(a: NDArray[np.float64], b: NDArray[np.float64]) -> Difference:
    """Bootstrap the mean of a - b over photos."""
    # Resampling photos only changes how often each distinct difference occurs.
    values, counts = np.unique(a - b, return_counts=True)
    draws = np.random.default_rng(0).multinomial(len(a), counts / len(a), _RESAMPLES)
    low, high = np.percentile(draws @ values / len(a), [2.5, 97.5])
    return Difference(float(np.mean(a - b)), float(low), float(high))


def write(rows: Sequence[Row], out: Path) -> str:
    """Write accuracy.md, .csv and .png, and return the first's text."""
    groups: dict[str, dict[Setting, Row]] = {}
    for row in rows:
        title = f"{row.network.name}, {row.network.precision.upper()}"
        groups.setdefault(title, {})[row.setting] = row
    text = "\n".join(_table(title, group) for title, group in groups.items())
    (out / "accuracy.md").write_text(text, encoding="utf-8")
    _write_csv(list(groups.values()), out / "accuracy.csv")
    _plot(groups).savefig(out / "accuracy.png", dpi=110)
    return text


def _change(row: Row, group: dict[Setting, Row], top: int) -> Difference:
    return paired(row.hits(top), group[Setting(ORIGINAL)].hits(top))


def _lead_of_rate(row: Row, group: dict[Setting, Row]) -> Difference | None:
    """Return the default profile's top-1 less the row's, at the same target."""
    rate = group.get(Setting("rate", row.setting.bpp))
    return None if rate is None or rate is row else paired(rate.hits(1), row.hits(1))


def _megabytes(row: Row) -> float:
    return row.network.path.stat().st_size / 1e6


def _milliseconds(*rows: Row) -> float:
    return 1000 * sum(row.seconds for row in rows) / sum(len(row.places) for row in rows)


def _table(title: str, group: dict[Setting, Row]) -> str:
    original = group[Setting(ORIGINAL)]
    lines = [
        f"### {title}",
        "",
        f"{len(original.places)} images. The model is {_megabytes(original):.1f} MB "
        f"and takes {_milliseconds(*group.values()):.0f} ms of CPU time for each image.",
        "",
        "| Target | Codec | bpp | Top-1 | Change | Top-5 | Change | Top-1 lead of rqmf rate |",
        "| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |",
    ]
    for setting, row in group.items():
        cells = [setting.target, _NAMES[setting.codec], f"{np.mean(row.bpp):.3f}"]
        for top in _TOPS:
            cells += [f"{row.hits(top).mean():.1f}", "" if row is original else str(_change(row, group, top))]
        cells.append(str(_lead_of_rate(row, group) or ""))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _write_csv(groups: Sequence[dict[Setting, Row]], path: Path) -> None:
    def columns(prefix: str, difference: Difference | None) -> dict[str, object]:
        values = [round(value, 3) for value in difference] if difference else [None] * 3
        return dict(zip((prefix, f"{prefix}_low", f"{prefix}_high"), values, strict=True))

    records = []
    for group in groups:
        for setting, row in group.items():
            record: dict[str, object] = {
                "model": row.network.name,
                "precision": row.network.precision,
                "codec": setting.codec,
                "target_bpp": setting.bpp,
                "quality": setting.quality,
                "images": len(row.places),
                "bpp": round(float(np.mean(row.bpp)), 4),
            }
            for top in _TOPS:
                record[f"top{top}"] = round(float(row.hits(top).mean()), 3)
                record |= columns(f"top{top}_change", _change(row, group, top))
            record |= columns("rate_lead", _lead_of_rate(row, group))
            record |= {"cpu_ms": round(_milliseconds(row), 2), "model_mb": round(_megabytes(row), 2)}
            records.append(record)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)


def _plot(groups: dict[str, dict[Setting, Row]]) -> Figure:
    figure = Figure(figsize=(10, 3.8 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), len(_TOPS), squeeze=False, sharex=True)
    for pair, (title, group) in zip(panels, groups.items(), strict=True):
        for panel, top in zip(pair, _TOPS, strict=True):
            level = group[Setting(ORIGINAL)].hits(top).mean()
            panel.axhline(level, color="black", linestyle="--", linewidth=1, label=_NAMES[ORIGINAL])
            for colour, codec in enumerate(CODECS):
                # A fixed quality shares bytes out differently, so it is not on the same curve.
                for by_quality in (False, True):
                    points = sorted(
                        (float(np.mean(row.bpp)), *_change(row, group, top))
                        for setting, row in group.items()
                        if setting.codec == codec and (setting.bpp is None) == by_quality
                    )
                    if points:
                        bpp, mean, low, high = np.array(points).T
                        panel.errorbar(
                            bpp,
                            level + mean,
                            np.abs([mean - low, high - mean]),
                            fmt="D" if by_quality else "o-",
                            color=f"C{colour}",
                            markersize=4,
                            capsize=2,
                            label=_NAMES[codec] + (", fixed quality" if by_quality else ""),
                        )
            panel.set(title=title, xlabel="Bits per pixel", ylabel=f"Top-{top} accuracy, %")
            panel.grid(alpha=0.3)
        pair[-1].legend(loc="lower right")
    return figure
