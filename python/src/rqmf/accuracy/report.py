"""The study's tables and plot."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .codecs import CODECS, ORIGINAL, PROFILES, Setting
from .study import Row

_RESAMPLES = 10_000
_TOPS = (1, 5)
_NAMES = {
    ORIGINAL: "Originals",
    "rate": "rqmf rate",
    "train": "rqmf train",
    "paper": "rqmf paper",
    "svd": "SVD",
    "jpeg": "JPEG",
    "webp": "WebP",
    "avif": "AVIF",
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


def bytes_at_equal_drift(ours: Sequence[Row], theirs: Sequence[Row]) -> float | None:
    """Return the percent more bytes that one curve takes, over those of another's points whose drift it spans."""

    def curve(rows: Sequence[Row]) -> NDArray[np.float64]:
        points = sorted((np.mean(row.drifts), np.mean(row.sizes)) for row in rows if any(row.drifts))
        return np.asarray(np.log(np.reshape(points, (-1, 2))).T)

    (drift, size), (their_drift, their_size) = curve(ours), curve(theirs)
    if len(drift) < 2:
        return None
    gaps = np.interp(their_drift, drift, size, np.nan, np.nan) - their_size
    return None if np.isnan(gaps).all() else 100 * float(np.expm1(np.nanmean(gaps)))


def _curves(group: dict[Setting, Row], by_quality: bool) -> dict[str, list[Row]]:
    """Return each codec's rows of one kind. A fixed quality shares bytes out differently than a bpp does."""
    rows = [row for row in group.values() if (row.setting.quality is not None) == by_quality]
    curves = {codec: [row for row in rows if row.setting.codec == codec] for codec in CODECS}
    return {codec: curve for codec, curve in curves.items() if curve}


def _tops(group: dict[Setting, Row]) -> tuple[int, ...]:
    return _TOPS if group[Setting(ORIGINAL)].places else ()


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
    rate = group.get(Setting("rate", row.setting.bpp, None, row.setting.short_side))
    return None if rate is None or rate is row or not row.places else paired(rate.hits(1), row.hits(1))


def _megabytes(row: Row) -> float:
    return row.network.path.stat().st_size / 1e6


def _milliseconds(*rows: Row) -> float:
    return 1000 * sum(row.seconds for row in rows) / sum(len(row.sizes) for row in rows)


def _table(title: str, group: dict[Setting, Row]) -> str:
    original = group[Setting(ORIGINAL)]
    leads = any(_lead_of_rate(row, group) for row in group.values())
    heads = ["Target", "Codec", "bpp", "kB", "Drift"]
    heads += [head for top in _tops(group) for head in (f"Top-{top}", "Change")]
    heads += ["Top-1 lead of rqmf rate"] * leads
    table = [heads, ["---"] * 2 + ["---:"] * (len(heads) - 2)]
    for setting, row in group.items():
        cells = [setting.target, _NAMES[setting.codec], f"{np.mean(row.bpp):.3f}", f"{np.mean(row.sizes) / 1000:.1f}"]
        cells.append("" if row is original else f"{np.mean(row.drifts):.4f}")
        for top in _tops(group):
            cells += [f"{row.hits(top).mean():.1f}", "" if row is original else str(_change(row, group, top))]
        table.append(cells + [str(_lead_of_rate(row, group) or "")] * leads)
    lines = [
        f"### {title}",
        "",
        f"{len(original.sizes)} images. The model is {_megabytes(original):.1f} MB "
        f"and takes {_milliseconds(*group.values()):.0f} ms of CPU time for each image.",
        "",
        *(f"| {' | '.join(cells)} |" for cells in table),
        *_comparisons(group),
    ]
    return "\n".join(lines) + "\n"


def _comparisons(group: dict[Setting, Row]) -> list[str]:
    lines = []
    for kind, curves in (("bpp", _curves(group, False)), ("quality", _curves(group, True))):
        for profile in (codec for codec in curves if codec in PROFILES):
            changes = {codec: bytes_at_equal_drift(curves[profile], curves[codec]) for codec in curves}
            del changes[profile]
            known = [f"{change:+.1f}% against {_NAMES[name]}" for name, change in changes.items() if change is not None]
            if known:
                lines += ["", f"Bytes of {_NAMES[profile]} at equal drift, by {kind}: {', '.join(known)}."]
    return lines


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
                "images": len(row.sizes),
                "bpp": round(float(np.mean(row.bpp)), 4),
            }
            for top in _tops(group):
                record[f"top{top}"] = round(float(row.hits(top).mean()), 3)
                record |= columns(f"top{top}_change", _change(row, group, top))
            record |= columns("rate_lead", _lead_of_rate(row, group))
            record |= {"cpu_ms": round(_milliseconds(row), 2), "model_mb": round(_megabytes(row), 2)}
            record |= {"short_side": setting.short_side, "bytes": round(float(np.mean(row.sizes)))}
            record["drift"] = round(float(np.mean(row.drifts)), 6)
            records.append(record)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)


def _plot(groups: dict[str, dict[Setting, Row]]) -> Figure:
    measures = (*_tops(next(iter(groups.values()))), None)
    figure = Figure(figsize=(5 * len(measures), 3.8 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), len(measures), squeeze=False, sharex=True)
    for line, (title, group) in zip(panels, groups.items(), strict=True):
        for panel, top in zip(line, measures, strict=True):
            _draw(panel, group, top)
            panel.set(title=title, xlabel="Bits per pixel", ylabel=f"Top-{top} accuracy, %" if top else "Drift")
            panel.grid(alpha=0.3)
        line[0].legend()
    return figure


def _draw(panel: Axes, group: dict[Setting, Row], top: int | None) -> None:
    """Draw an accuracy against bpp, or for None the drift."""
    level = group[Setting(ORIGINAL)].hits(top).mean() if top else 0
    panel.axhline(level, color="black", linestyle="--", linewidth=1, label=_NAMES[ORIGINAL])
    for by_quality in (False, True):
        for codec, rows in _curves(group, by_quality).items():
            changes = [_change(row, group, top) if top else [np.mean(row.drifts)] * 3 for row in rows]
            points = sorted((np.mean(row.bpp), *change) for row, change in zip(rows, changes, strict=True))
            bpp, mean, low, high = np.array(points).T
            panel.errorbar(
                bpp,
                level + mean,
                np.abs([mean - low, high - mean]),
                fmt="D:" if by_quality else "o-",
                color=f"C{CODECS.index(codec)}",
                markersize=4,
                capsize=2,
                label=_NAMES[codec] + (", fixed quality" if by_quality else ""),
            )
