"""Hugging Face's `datasets` opens a job's folder, whatever its samples have."""

import pytest

from support import compress, photo


@pytest.mark.parametrize(
    ("labels", "wanted"), [(['"[x, y]"', "[]", "y"], [[0, 1], [], [1]]), (["1.5", "", "-2"], [1.5, None, -2])]
)
def test_uneven_members_and_each_kind_of_label(labels, wanted, tmp_path, monkeypatch):
    import datasets

    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    originals, out = tmp_path / "in", tmp_path / "out"
    originals.mkdir()
    out.mkdir()
    (out / "README.md").write_text("My notes")
    for number in range(3):
        photo(number, 24, 16).save(originals / f"{number}.jpg")
    rows = "".join(f"{number}.jpg,{label},note {number}\n" for number, label in enumerate(labels))
    (originals / "metadata.csv").write_text("file_name,label,note\n" + rows)
    (originals / "2.txt").write_text("only the last has a caption")

    loaded = datasets.load_dataset(str(compress(originals, out)), split="train")
    assert [row["rqmf"].size for row in loaded] == [(24, 16)] * 3
    assert list(loaded["rqmf-label.json"]) == wanted
    assert list(loaded["txt"]) == [None, None, "only the last has a caption"]
    assert loaded[1]["row.json"] == {"note": "note 1"}
    assert (out / "README.md").read_text() == "My notes"
