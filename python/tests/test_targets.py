"""Captions, columns, masks and boxes, and the way that pictures lie."""

import io
import json
import pickle

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import torch
from PIL import Image, ImageCms, ImageOps
from torchvision import transforms, tv_tensors
from torchvision.transforms import v2

import rqmf
from rqmf import _binary
from support import compress, contents, photo

WIDTH, HEIGHT, BOX = 120, 80, [20, 10, 60, 50]
TURNS = range(1, 9)


def encoded(image, kind="PNG", orientation=None):
    file, exif = io.BytesIO(), Image.Exif()
    if orientation:
        exif[274] = orientation
    image.save(file, kind, exif=exif)
    return file.getvalue()


def pack(root, files, *flags):
    for name, content in files.items():
        (root / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        content = json.dumps(content) if isinstance(content, dict) else content
        (root / "in" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return compress(root / "in", root / "out", *flags)


def inside(value=1):
    values = np.zeros((HEIGHT, WIDTH), np.asarray(value).dtype)
    values[BOX[1] : BOX[3], BOX[0] : BOX[2]] = value
    return values


def lamp(orientation=None):
    """A bright box on a dark ground."""
    return encoded(Image.fromarray(inside(np.uint8(210)) + 20).convert("RGB"), "JPEG", orientation)


def turned(values, orientation):
    return np.asarray(
        ImageOps.exif_transpose(Image.open(io.BytesIO(encoded(Image.fromarray(values), "PNG", orientation))))
    )


def bounds(where):
    rows, columns = np.nonzero(np.asarray(where))
    return [columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]


def voc(box, width=WIDTH, height=HEIGHT, name="lamp"):
    corners = "".join(f"<{tag}>{edge}</{tag}>" for tag, edge in zip(("xmin", "ymin", "xmax", "ymax"), box, strict=True))
    part = "<part><name>bulb</name><bndbox><xmin>1</xmin><ymin>1</ymin><xmax>5</xmax><ymax>5</ymax></bndbox></part>"
    size = f"<size><width>{width}</width><height>{height}</height></size>"
    return f"<annotation>{size}<object><name>{name}</name>{part}<bndbox>{corners}</bndbox></object></annotation>"


def coco(names, **more):
    images = [{"id": 7 + n, "file_name": name, "width": WIDTH, "height": HEIGHT} for n, name in enumerate(names)]
    notes = [{"image_id": image["id"], "category_id": 3, "bbox": [20, 10, 40, 40], **more} for image in images]
    return {"info": {}, "annotations": notes, "images": images, "categories": [{"id": 3, "name": "lamp"}]}


@pytest.fixture(scope="module")
def turning(tmp_path_factory):
    """A photo in each orientation, shrunk to a half, with annotations as it is stored and as it is shown."""
    files = {"notes/instances.json": coco([f"{turn}.jpg" for turn in TURNS])}
    for turn in TURNS:
        mask = inside(np.uint8(7))
        shown = turned(mask, turn)
        (left, top, right, bottom), (height, width) = bounds(shown), shown.shape
        centre = (left + right) / 2 / width, (top + bottom) / 2 / height
        files |= {
            f"images/{turn}.jpg": lamp(turn),
            f"masks/{turn}.png": encoded(Image.fromarray(mask)),
            f"tagged/{turn}.png": encoded(Image.fromarray(mask), orientation=turn),
            f"shown/{turn}.png": encoded(Image.fromarray(shown if turn >= 5 else mask)),
            f"voc/{turn}.xml": voc(bounds(shown), width, height) if turn >= 5 else voc(BOX),
            f"labels/{turn}.txt": f"2 {centre[0]} {centre[1]} {(right - left) / width} {(bottom - top) / height}\r\n",
        }
    keep = [f"--keep={folder}/*" for folder in ("notes", "masks", "tagged", "shown", "voc", "labels")]
    return pack(tmp_path_factory.mktemp("turning"), files, "--short-side=40", "--no-labels", *keep)


MASKS, BOXES = ["mask", "tagged", "shown.png"], {"boxes:instances": 3, "boxes:voc": 1, "boxes:labels": 2}


def test_pictures_are_upright_unless_they_are_wanted_as_stored(turning):
    upright, stored = rqmf.Dataset(turning), rqmf.Dataset(turning, upright=False)
    crop = v2.Compose([v2.Resize(30), v2.CenterCrop(28), v2.PILToTensor()])
    for dataset in (upright, stored):
        for source, options in ((dataset, {}), (turning, {"upright": dataset.upright})):
            images, _ = next(iter(rqmf.Loader(source, size=28, train=False, resize=30, **options)))
            assert torch.equal(images, torch.stack([crop(image) for image, _ in dataset]))
    for at, turn in enumerate(TURNS):
        image, as_stored = upright[at][0], stored[at][0]
        assert as_stored.size == (60, 40) and stored.original_size(at) == (WIDTH, HEIGHT)
        assert upright.original_size(at) == (2 * image.width, 2 * image.height)
        assert (
            image.tobytes() == ImageOps.exif_transpose(as_stored).tobytes() == ImageOps.exif_transpose(image).tobytes()
        )
        assert torch.equal(rqmf.Dataset(turning, as_tensor=True)[at][0], v2.functional.pil_to_tensor(image))

        data, file = rqmf.encode(as_stored), io.BytesIO()
        as_stored.save(file, "RQMF")
        assert file.getvalue() == data
        assert np.array_equal(rqmf.decode(data), turned(rqmf.decode(data, upright=False), turn))
        assert np.array_equal(rqmf.decode(data), ImageOps.exif_transpose(Image.open(file)))
        assert np.array_equal(rqmf.decode(data), rqmf.webdataset_decoder("a.rqmf", data))


@pytest.mark.parametrize("upright", [True, False])
def test_masks_and_boxes_fit_a_shrunk_and_turned_image(turning, upright):
    dataset = rqmf.Dataset(turning, as_tensor=True, target=[*MASKS, *BOXES], upright=upright)
    for image, target in pickle.loads(pickle.dumps(dataset)):
        bright = image[1] > 125
        for name in MASKS:
            assert isinstance(target[name], tv_tensors.Mask) and torch.equal(target[name], 7 * bright.to(torch.uint8))
        for name, label in BOXES.items():
            assert target[name]["boxes"].canvas_size == bright.shape and target[name]["labels"].tolist() == [label]
            assert np.allclose(target[name]["boxes"], [bounds(bright)])


def test_a_loader_moves_masks_and_boxes_with_its_crops(turning):
    target, seen = [*MASKS, *BOXES, "label"], set()
    for images, targets in rqmf.Loader(turning, 40, (48, 64), seed=0, indices=list(range(8)) * 10, target=target):
        assert targets["mask"].shape == (40, 48, 64) and targets["label"].tolist() == [-1] * 40
        assert all(torch.equal(targets[name], targets["mask"]) for name in MASKS)
        for at, mask in enumerate(targets["mask"]):
            assert ((images[at, 1] > 125) == (mask == 7)).float().mean() > 0.97
            for name in BOXES:
                boxes, labels = targets[name][at]["boxes"], targets[name][at]["labels"]
                assert boxes.shape == (len(labels), 4) and len(labels) == mask.any()
                assert not len(boxes) or np.allclose(boxes, [bounds(mask)], atol=1)
                seen.add(len(boxes))
    assert seen == {0, 1}


def test_a_transform_gets_the_image_and_the_target_together(turning):
    steps = v2.Compose([v2.RandomHorizontalFlip(1), v2.Pad(5), v2.PILToTensor()])
    image, target = rqmf.Dataset(turning, steps, target=["mask", "boxes:voc"])[5]
    assert bounds(image[1] > 125) == bounds(target["mask"]) == target["boxes:voc"]["boxes"][0].round().tolist()


@pytest.mark.parametrize("own_step", [False, True])
def test_masks_and_boxes_follow_each_view(turning, own_step):
    types = {tv_tensors.Image: torch.float32, tv_tensors.Mask: torch.int64, "others": None}
    turn = [v2.RandomRotation((90, 90), expand=True), v2.Pad(6, {tv_tensors.Mask: 255, "others": 0})]
    last = [v2.RandomVerticalFlip(), *[lambda *pair: pair] * own_step, v2.RandomHorizontalFlip()]
    last += [v2.ToImage(), v2.ToDtype(types, scale=True)]
    views = [v2.Compose([*first, v2.Resize((50, 60)), *last]) for first in (turn, [v2.RandomAffine(0, (0.1, 0.1))])]
    dataset = rqmf.Dataset(turning, views, target=["mask", "boxes:voc"])
    assert bool(dataset.plan.python) == own_step
    images, targets = next(iter(rqmf.Loader(dataset, 8, workers=1)))
    assert [target["mask"].unique().tolist() for target in targets] == [[0, 7, 255], [0, 7]]
    seen = [(images[v][i], targets[v]["mask"][i], targets[v]["boxes:voc"][i]) for v in (0, 1) for i in range(8)]
    for sample in [dataset[0], *dataset.__getitems__([1, 6])]:
        seen += [(image, target["mask"], target["boxes:voc"]) for image, target in zip(*sample, strict=True)]
    for image, mask, boxes in seen:
        assert mask.dtype == torch.int64 and ((image[1] > 0.5) == (mask == 7)).float().mean() > 0.97
        assert np.allclose(boxes["boxes"], [bounds(mask == 7)], atol=1.5)


def test_steps_that_take_only_the_image(turning):
    steps = [transforms.ToTensor(), transforms.RandomApply([transforms.RandomInvert(1)], 1), transforms.Normalize(1, 2)]
    whole = transforms.Compose([transforms.CenterCrop(30), *steps])
    image, mask = rqmf.Dataset(turning, whole, target="mask")[0]
    assert torch.equal(image, whole(rqmf.Dataset(turning)[0][0]))
    assert torch.equal(mask, rqmf.Dataset(turning, v2.CenterCrop(30), target="mask")[0][1])
    for step in (transforms.RandomPerspective(), lambda image: image, lambda image, _: image):
        with pytest.raises(TypeError, match="must take and return the image and the target"):
            rqmf.Dataset(turning, step, target="mask")[0]


def test_boxes_with_further_keys_stay_a_list(turning):
    dataset = rqmf.Dataset(turning, target="boxes:voc", target_transform=lambda boxes: {**boxes, "image_id": 5})
    _, targets = next(iter(rqmf.Loader(dataset, 2, 32, train=False)))
    assert [target["image_id"] for target in targets] == [5, 5]


def test_a_mask_has_its_own_values(tmp_path):
    palette = Image.fromarray(inside(np.uint8(15)))
    palette.putpalette(np.random.default_rng(0).integers(0, 256, 768).tolist())
    colours = np.stack([inside(np.uint8(value)) for value in (128, 0, 64)], 2)
    masks = {
        "palette/0.png": (palette, torch.uint8, 15),
        "bits/0.png": (Image.fromarray(inside(True)), torch.uint8, 1),
        "depth/0.png": (Image.fromarray(inside(np.uint16(40000))), torch.int32, 40000),
        "metres/0.tiff": (Image.fromarray(inside(np.float32(2.5))), torch.float32, 2.5),
        "greys/0.png": (Image.fromarray(inside(np.uint8(255))).convert("RGB"), torch.int32, 255),
        "colours/0.png": (Image.fromarray(colours), torch.int32, 0x1800040),
    }
    files = {name: encoded(image, name.split(".")[1]) for name, (image, *_) in masks.items()}
    out = pack(tmp_path, {"images/0.jpg": lamp(), "images/1.jpg": lamp(), **files}, "--keep=*.png", "--keep=*.tiff")
    for name, (_, dtype, value) in masks.items():
        mask = rqmf.Dataset(out, target=name.split("/")[0])[0][1]
        assert mask.dtype == dtype and np.array_equal(mask, inside(value))
    with pytest.raises(ValueError, match="several: bits, colours, depth"):
        rqmf.Dataset(out, target="mask")
    with pytest.raises(rqmf.Error, match=r'images/1\.jpg: it has no mask "depth"'):
        list(rqmf.Loader(out, target="depth", on_damage="skip"))


def test_cocos_names_find_their_images(tmp_path):
    files = {f"{folder}/{name}.jpg": lamp() for folder in ("day", "night") for name in "01"}
    files |= {"day/notes.json": coco(["0.jpg"]), "all.json": coco([r"C:\data\night\1.jpg", "gone.jpg"])}
    files |= {"people.json": coco(["day/1.jpg", "day/0.jpg"], num_keypoints=2), "other.json": {"images": "0.jpg"}}
    dataset = rqmf.Dataset(pack(tmp_path, files, "--keep=*.json"), target="boxes")
    assert [target["boxes"].tolist() for _, target in dataset] == [[BOX], [], [], [BOX]]
    assert dataset[1][1]["boxes"].shape == (0, 4) and dataset.box_classes == {3: "lamp"}


def test_cocos_captions(tmp_path, packed):
    names, texts = ["0.jpg", "1.jpg", "2.jpg"], [(9, "a lamp"), (7, 'a "lit" café'), (9, "a box")]
    captions = {"images": coco(names)["images"], "annotations": [{"image_id": n, "caption": text} for n, text in texts]}
    files = {"notes/captions.json": captions, "notes/instances.json": coco(names)}
    out = pack(tmp_path, files | {f"images/{name}": lamp() for name in names})
    assert [target for _, target in rqmf.Dataset(out, target="captions")] == [
        ['a "lit" café'],
        None,
        ["a lamp", "a box"],
    ]
    dataset = rqmf.Dataset(out, target=["caption", "boxes"], target_transform=lambda target: target["caption"][-1])
    assert list(next(iter(rqmf.Loader(dataset, indices=[2, 0], train=False)))[1]) == ["a box", 'a "lit" café']
    with pytest.raises(ValueError, match="no such field"):
        rqmf.Dataset(packed, target="captions")


def test_vocs_classes_are_numbered_by_name(tmp_path):
    def labelled(folder, *names):
        files = {f"{name}.xml": voc(BOX, 0, 0, name).encode("utf-16") for name in names}
        return rqmf.Dataset(pack(tmp_path / folder, files | {f"{name}.jpg": lamp() for name in names}), target="boxes")

    train, val = labelled("train", "cat", "dog"), labelled("val", "dog")
    with pytest.raises(ValueError, match="assign them all one box_classes"):
        train + val
    val.box_classes = train.box_classes
    assert [target["labels"].item() for _, target in train + val] == [1, 2, 2]
    assert val[0][1]["boxes"].tolist() == [BOX]


def test_boxes_in_doubt_are_refused(turning, packed, tmp_path):
    with pytest.raises(ValueError, match=r'both labels\.txt and voc\.xml give boxes for images/1\.jpg.*"boxes:voc'):
        rqmf.Dataset(turning, target="boxes")
    with pytest.raises(ValueError, match="no boxes in the form of"):
        rqmf.Loader(packed, target="boxes")
    files = {"0.jpg": lamp(), "0.txt": "1 .1 .2 .5 .2 .3 .6", "1.jpg": lamp(), "1.txt": "\n1 20 10 60 50"}
    out = pack(tmp_path, files)
    with pytest.raises(ValueError, match=r"1\.txt: line 2 is not a class and four fractions"):
        rqmf.Dataset(out, target="boxes")
    del files["1.txt"]
    polygon, none = (target["boxes"] for _, target in rqmf.Dataset(pack(tmp_path / "sound", files), target="boxes"))
    assert np.allclose(polygon, [[12, 16, 60, 48]]) and len(none) == 0
    for name, content in {"0.txt": "", "all.json": coco(["0.jpg"]) | {"annotations": []}}.items():
        out = pack(tmp_path / name, {"0.jpg": lamp(), name: content})
        assert rqmf.Dataset(out, target="boxes")[0][1]["boxes"].shape == (0, 4)


def test_a_column_may_have_a_name_that_means_something_else(tmp_path):
    out = pack(tmp_path, {"0.jpg": lamp(), "metadata.csv": "file_name,mask,boxes\n0.jpg,worn,3\n"})
    assert rqmf.Dataset(out, target=["mask", "column:boxes"])[0][1] == {"mask": "worn", "column:boxes": 3}


def test_members_and_columns(tmp_path):
    files = {f"cat/{name}.jpg": lamp() for name in "abc"}
    files |= {"cat/a.txt": "\ufeffa héron\r\n", "cat/b.txt": "two\nlines".encode("utf-16"), "cat/a.bin": b"\0\xff"}
    rows = [{"score": 4, "tags": ["x"]}, {"score": 2.5, "tags": ["y", "z"]}, {"score": 1, "tags": [], "late": True}]
    out = pack(
        tmp_path, files | {f"cat/{name}.json": row for name, row in zip("abc", rows, strict=True)}, "--keep=*.bin"
    )
    dataset = rqmf.Dataset(out, v2.PILToTensor(), target=["label", "txt", "bin", "score", "tags", "late"])
    assert list(dataset[0][1].values()) == [0, "a héron", b"\0\xff", 4, ["x"], None]
    dataset.target, dataset.transform = "txt", None
    assert [caption for _, caption in dataset] == ["a héron", "two\nlines", None]

    loader = rqmf.Loader(dataset, size=8, train=False)
    assert next(iter(loader))[1] == ["a héron", "two\nlines", None]
    loader.target = ["score", "label"]
    assert {name: batch.tolist() for name, batch in next(iter(loader))[1].items()} == {
        "score": [4, 2.5, 1],
        "label": [0] * 3,
    }
    loader.target = ["tags"]
    with pytest.raises(ValueError, match="cannot make a batch of 'tags'"):
        list(loader)
    with pytest.raises(ValueError, match=r"'caption', but .* it has label, late, score, tags, bin, json, txt"):
        rqmf.Dataset(out, target="caption")


@pytest.mark.parametrize("layout", ["shards", "files"])
def test_labels_that_are_numbers_or_several_classes(tmp_path, layout):
    def labelled(name, kind, *cells):
        (tmp_path / f"{name}.csv").write_text("file,label\n" + "".join(f"{n}.jpg,{c}\n" for n, c in enumerate(cells)))
        flags = f"--labels={tmp_path}/{name}.csv", f"--label-kind={kind}", f"--layout={layout}"
        return rqmf.Dataset(pack(tmp_path / name, {f"{n}.jpg": lamp() for n in range(len(cells))}, *flags))

    def batch(dataset):
        return next(iter(rqmf.Loader(dataset, size=4, train=False)))[1].tolist()

    angles = labelled("angles", "number", -35, 0.25, -1)
    assert [label for _, label in angles] == angles.targets == batch(angles) == [-35, 0.25, -1] and angles.classes == []
    first, second = labelled("first", "multi", "Edema|Mass", "Mass"), labelled("second", "multi", "Hernia|Mass")
    assert (first.targets, first[0][1].dtype, batch(first)) == ([(0, 1), (1,)], torch.float32, [[1, 1], [0, 1]])
    both = first + second
    assert [label.tolist() for _, label in both] == batch(both) == [[1, 1, 0], [0, 1, 0], [0, 1, 1]]


def test_a_pillow_image_has_its_colour_profile(tmp_path):
    wide = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    red = int.from_bytes(wide[wide.index(b"rXYZ") + 4 :][:4], "big")
    wide[red + 8 : red + 12] = int(0.6 * 65536).to_bytes(4, "big")
    photo(0, 16, 16).save(file := io.BytesIO(), "JPEG", icc_profile=bytes(wide))
    dataset = rqmf.Dataset(pack(tmp_path, {"0.jpg": file.getvalue(), "1.jpg": lamp()}))
    assert [image.info.get("icc_profile") for image, _ in dataset] == [wide, None]


def test_a_column_of_bytes_stays_bytes_in_a_copy(tmp_path):
    rows = {"image": [{"bytes": lamp(), "path": "0.jpg"}], "code": [b"\xff\x00"], "word": ["AAAA"]}
    pyarrow.parquet.write_table(pyarrow.table(rows), tmp_path / "in.parquet")
    out = compress(tmp_path / "in.parquet", tmp_path / "out", "--image-column=image")
    copy = compress(out, tmp_path / "copy", "--flatten")
    assert rqmf.Dataset(copy, target=["code", "word"])[0][1] == {"code": b"\xff\x00", "word": "AAAA"}


@pytest.mark.parametrize("cell", [bytes, lambda file: {"bytes": file, "path": None}])
def test_a_mask_in_a_column_of_parquet(tmp_path, cell):
    mask = cell(encoded(Image.fromarray(inside(np.uint8(9)))))
    table = pyarrow.table({"image": [{"bytes": lamp(), "path": "0.jpg"}], "annotation": [mask]})
    pyarrow.parquet.write_table(table, tmp_path / "in.parquet")
    out = compress(tmp_path / "in.parquet", tmp_path / "out", "--image-column=image")
    assert np.array_equal(rqmf.Dataset(out, target="mask")[0][1], inside(9))


@pytest.mark.parametrize(
    ("files", "size"),
    [
        ({"masks/0.png": encoded(Image.fromarray(inside(np.uint8(1))))}, (WIDTH, HEIGHT)),
        ({"notes.json": coco(["0.jpg"])}, (WIDTH, HEIGHT)),
        ({"0.xml": voc(BOX)}, (WIDTH, HEIGHT)),
        ({"0.json": {"caption": "a lamp", "nose_x": 31}}, (WIDTH, HEIGHT)),
        ({"0.txt": "Car 0.00 0 1.8 20 10 60 50\n"}, (WIDTH, HEIGHT)),
        ({"points.csv": "file,x,y\r\n0.jpg,31,12\r\n"}, (WIDTH, HEIGHT)),
        ({"0.txt": "14 0.5 0.5 0.25 1.0\n3 0.1 0.2 0.1 0.1\n"}, (60, 40)),
        ({"0.txt": "a box: 3 lamps in 1969", "0.json": {"caption": "a box", "width": 120, "height": 80}}, (60, 40)),
        ({"captions.csv": "file,caption,score\n0.jpg,box,3\n"}, (60, 40)),
    ],
)
def test_decompress_gives_a_picture_at_the_scale_of_its_annotations(tmp_path, files, size):
    out = pack(
        tmp_path, {"0.jpg": lamp(), **files}, "--short-side=40", "--no-labels", *(f"--keep={name}" for name in files)
    )
    for scale, wanted in {"auto": size, "stored": (60, 40), "original": (WIDTH, HEIGHT)}.items():
        _binary.run(["decompress", out, "-o", tmp_path / scale, f"--scale={scale}"])
        with Image.open(tmp_path / scale / "0.png") as image:
            assert image.size == wanted
            assert bounds(np.asarray(image.convert("L")) > 125) == [edge * wanted[0] // WIDTH for edge in BOX]
        assert all((tmp_path / scale / name).read_bytes() == (tmp_path / "in" / name).read_bytes() for name in files)


def test_decompress_writes_a_row_only_if_no_table_has_it(tmp_path):
    (tmp_path / "outside.csv").write_text("file,label,weight\n1.jpg,cat,2\n0.jpg,dog,\n")
    files = {"0.jpg": lamp(), "1.jpg": lamp(), "metadata.csv": "file_name,caption\n0.jpg,a lamp\n1.jpg,another\n"}
    for name, flags in {"inside": [], "outside": [f"--labels={tmp_path}/outside.csv"]}.items():
        _binary.run(["decompress", pack(tmp_path / name, files, *flags), "-o", tmp_path / name / "back"])
    assert sorted(contents(tmp_path / "inside/back")) == ["0.png", "1.png", "metadata.csv"]
    assert json.loads(contents(tmp_path / "outside/back")["1.row.json"]) == {"caption": "another", "weight": 2}


def test_a_transparent_picture_is_encoded_on_its_ground():
    icon = Image.new("RGBA", (WIDTH, HEIGHT))
    icon.putalpha(Image.fromarray(inside(np.uint8(255))))
    for image in (icon, icon.convert("LA")):
        assert bounds(np.atleast_3d(rqmf.decode(rqmf.encode(image)))[..., 0] < 125) == BOX
    assert rqmf.encode(photo(0, 16, 16).convert("RGBA")) == rqmf.encode(photo(0, 16, 16))
