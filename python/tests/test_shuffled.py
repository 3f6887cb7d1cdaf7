"""The manual's WebDataset recipe mixes the classes."""

import io
import itertools
import re
import tarfile

import numpy as np

from support import REPOSITORY, compress, photo

CLASSES, EACH, BATCH = 10, 1300, 64


def test_the_recipe_gives_batches_of_nine_classes_or_more(tmp_path, monkeypatch):
    file = io.BytesIO()
    photo(0, 8, 8).save(file, "JPEG")
    with tarfile.open(tmp_path / "train.tar", "w") as archive:
        for label, number in itertools.product(range(CLASSES), range(EACH)):
            member = tarfile.TarInfo(f"class{label}/{number}.jpg")
            member.size = file.tell()
            archive.addfile(member, io.BytesIO(file.getvalue()))
    compress(tmp_path / "train.tar", tmp_path / "train-rqmf", "--shuffle")

    section = (REPOSITORY / "docs/training.md").read_text().split("# WebDataset\n")[1]
    recipe = re.search(r"```python\n(.*?)^for ", section, re.DOTALL | re.MULTILINE)[1]
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(recipe, names)
    batches = 40
    labels = [label for _, label in itertools.islice(names["samples"].to_tuple("rqmf", "cls"), batches * BATCH)]
    assert np.mean([len(set(batch)) for batch in np.reshape(labels, (batches, BATCH))]) >= 9
