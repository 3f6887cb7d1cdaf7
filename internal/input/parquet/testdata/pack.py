"""Packs a folder of images as Hugging Face would, to compare speeds: pack.py FOLDER OUT.parquet"""

import sys
from pathlib import Path

import datasets

if __name__ == "__main__":
    folder, output = sys.argv[1:]
    files = [{"bytes": path.read_bytes(), "path": path.name} for path in sorted(Path(folder).iterdir())]
    features = datasets.Features({"image": datasets.Image()})
    datasets.Dataset.from_dict({"image": files}, features).to_parquet(output, batch_size=100)
