"""Writes the Parquet files of the tests, and the folder of the drawn images that they hold.

Run it in its own folder, with datasets, pyarrow and Pillow installed.
"""

import datetime
import decimal
import io
import json
import uuid
from pathlib import Path

import datasets
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image, ImageDraw

CLASSES = ["cat", "dog", "eel"]
COUNT = 12


def draw(number: int) -> bytes:
    image = Image.new("RGB", (24 + number, 16), (20 * number, 250 - 20 * number, 90))
    ImageDraw.Draw(image).ellipse((number, 2, number + 11, 13), fill=(250, 15 * number, 0))
    file = io.BytesIO()
    image.save(file, "PNG", optimize=True)
    return file.getvalue()


def write_with_datasets(images: list[bytes], labels: list[int], names: list[str]) -> None:
    features = {"image": datasets.Image(), "label": datasets.ClassLabel(names=CLASSES)}
    files = [{"bytes": image, "path": name} for image, name in zip(images, names, strict=True)]
    whole = datasets.Dataset.from_dict({"image": files, "label": labels}, datasets.Features(features))
    for part in range(2):
        whole.shard(2, part).to_parquet(f"hub/data/train-{part:05}-of-00002.parquet", batch_size=4)

    features = {"img": datasets.Image(), "fine": datasets.ClassLabel(names=["bee", "ant", "cow"])}
    features |= {"coarse": datasets.ClassLabel(names=["x", "y"]), "tags": datasets.List(datasets.Value("string"))}
    columns = {"img": [{"bytes": image, "path": None} for image in images[:4]], "fine": [2, -1, 0, 1]}
    columns |= {"coarse": [0, 1, 1, 0], "tags": [["a"], [], ["b", "c"], None]}
    datasets.Dataset.from_dict(columns, datasets.Features(features)).to_parquet("two-labels.parquet")


def write_with_pyarrow(images: list[bytes], labels: list[int], names: list[str]) -> None:
    table = pa.table({"file_name": names, "jpg": images, "label": labels, "row": [[i] * i for i in range(COUNT)]})
    small_pages = {"data_page_size": 1, "write_batch_size": 2}
    pq.write_table(table, "snappy-dictionary.parquet", compression="snappy", row_group_size=5)
    pq.write_table(table, "zstd-v2.parquet", compression="zstd", data_page_version="2.0", **small_pages)
    # The dictionary fills up, and plain pages follow.
    pq.write_table(table, "gzip-mixed.parquet", compression="gzip", dictionary_pagesize_limit=500, **small_pages)
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(table, "plain-checked.parquet", write_page_checksum=True, **plain, **small_pages)
    required = table.cast(table.schema.set(1, pa.field("jpg", pa.binary(), nullable=False)))
    delta = {"use_dictionary": False, "column_encoding": {"jpg": "DELTA_BYTE_ARRAY"}}
    pq.write_table(required, "lz4-delta.parquet", compression="lz4", row_group_size=7, **delta)
    gaps = [{"bytes": images[0], "path": "a"}, None, {"bytes": None, "path": "c"}, {"bytes": images[0], "path": None}]
    for version in ("1.0", "2.0"):
        table = pa.table({"image": [None, None, *gaps]})
        pq.write_table(table, f"nulls-v{version[0]}.parquet", data_page_version=version, row_group_size=2)
    texts = pa.array(["dog", None, "cat"]).dictionary_encode()
    pq.write_table(pa.table({"a": [images[0], None, images[2]], "b": images[:3], "class": texts}), "two-images.parquet")
    odd = {"label": [[1], [0, 1]], "score": [0.5, 1.0], "minus": [0, -2], "pandas": [1.0, float("nan")]}
    pq.write_table(pa.table({"image": images[:2], **odd}), "odd-labels.parquet")
    pq.write_table(pa.table({"url": ["a.png"]}), "no-images.parquet")
    files = [{"bytes": images[0], "path": "own.png"}, {"bytes": images[1], "path": None}]
    unnamed = {"image": files, "file_name": ["a.png", "b.png"], "label": [5_000_000, 7]}
    pq.write_table(pa.table(unnamed), "no-paths.parquet")


def write_every_type(images: list[bytes]) -> None:
    moment = datetime.datetime(1969, 7, 20, 20, 17, 40, 500000)
    boxes = pa.list_(pa.struct([("at", pa.list_(pa.float32())), ("id", pa.int8())]))
    columns = {
        "text": (pa.string(), 'é "q"\n'),
        "yes": (pa.bool_(), True),
        "small": (pa.int8(), -3),
        "u32": (pa.uint32(), 2**32 - 1),
        "u64": (pa.uint64(), 2**64 - 1),
        "tenth": (pa.float32(), 0.1),
        "nan": (pa.float64(), float("nan")),
        "price": (pa.decimal128(6, 2), decimal.Decimal("-12.05")),
        "day": (pa.date32(), moment.date()),
        "clock": (pa.time32("ms"), moment.time()),
        "local": (pa.timestamp("us"), moment),
        "utc": (pa.timestamp("ms", "UTC"), moment),
        "raw": (pa.binary(), b"\0\xff"),
        "id": (pa.uuid(), uuid.UUID(int=255).bytes),
        "boxes": (boxes, [{"at": [1, 2.5], "id": 7}, None, {"at": [], "id": None}]),
        "grid": (pa.list_(pa.list_(pa.int64())), [[1, None], [], [3]]),
        "map": (pa.map_(pa.string(), pa.int64()), [("k", 1)]),
        "none": (pa.null(), None),
    }
    arrays = {name: pa.array([None, value], kind) for name, (kind, value) in columns.items()}
    pq.write_table(
        pa.table({"image": images[:2], **arrays}), "types.parquet", store_schema=False, write_statistics=False
    )


def write_lists(images: list[bytes]) -> None:
    """Rows with lists of images and of classes, in both versions of pages."""
    cells = [{"bytes": image, "path": "named.png" if i == 2 else None} for i, image in enumerate(images)]
    features = {
        "images": {"_type": "List", "feature": {"_type": "Image"}},
        "labels": [{"_type": "ClassLabel", "names": CLASSES}],
    }
    columns = {
        "images": [cells[:3], [], cells[3:4], cells[4:6]],
        "bare": [images[:3], None, images[3:4], images[4:6]],
        "labels": [[2, 0], None, [], [1]],
        "problem": list("abcd"),
    }
    table = pa.table(columns, metadata={"huggingface": json.dumps({"info": {"features": features}})})
    for version in ("1", "2"):
        pq.write_table(
            table,
            f"lists-v{version}.parquet",
            data_page_version=f"{version}.0",
            row_group_size=3,
            write_statistics=False,
        )
    pq.write_table(pa.table({"file_name": ["a.jpg", "b.jpg"], "label": [1, 0], "age": [3.5, None]}), "metadata.parquet")


def main() -> None:
    images, labels = [draw(i) for i in range(COUNT)], [i * len(CLASSES) // COUNT for i in range(COUNT)]
    names = [f"{CLASSES[label]}/{i:02}.png" for i, label in enumerate(labels)]
    for name, image in zip(names, images, strict=True):
        Path("folder", name).parent.mkdir(parents=True, exist_ok=True)
        Path("folder", name).write_bytes(image)
    write_with_datasets(images, labels, names)
    write_with_pyarrow(images, labels, names)
    write_every_type(images)
    write_lists(images)


if __name__ == "__main__":
    main()
