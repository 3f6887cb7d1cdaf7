import csv
import shutil
from collections import Counter

import numpy as np
import onnx
import onnxruntime
import pytest
import timm
import torch
import torchvision
from PIL import Image
from torchvision import transforms

from rqmf import Error
from rqmf.accuracy import codecs, images, report, study
from rqmf.accuracy.__main__ import main
from rqmf.accuracy.cache import Cache
from rqmf.accuracy.network import Network
from support import photo

NORMALISE = transforms.Normalize((0.485, 0.456, 0.406), (0.229, 0.224, 0.225))
PREPARE = transforms.Compose([transforms.Resize(256), transforms.CenterCrop(224)])


@pytest.fixture(scope="module")
def colours(tmp_path_factory):
    """Reddish, greenish and bluish photos, one of them mislabelled, and a model that names the colour."""
    root = tmp_path_factory.mktemp("colours")
    (root / "photos").mkdir()
    lines = []
    for number in range(7):
        tint = Image.new("RGB", (200, 160), ("red", "lime", "blue")[number % 3])
        Image.blend(photo(number, 200, 160), tint, 0.5).save(root / "photos" / f"{number}.png")
        lines.append(f"{number}.png {1 if number == 6 else number % 3}\n")
    (root / "labels.txt").write_text("".join(lines))
    layers = torch.nn.Conv2d(3, 3, 1, bias=False), torch.nn.AdaptiveAvgPool2d(1), torch.nn.Flatten()
    layers[0].weight.data = torch.eye(3).reshape(3, 3, 1, 1)
    with pytest.warns(DeprecationWarning):
        torch.onnx.export(torch.nn.Sequential(*layers), (torch.zeros(1, 3, 224, 224),), root / "m.onnx", dynamo=False)
    return root


def run(colours, out, *flags):
    inputs = [colours / "photos", "--labels", colours / "labels.txt", "--model", colours / "m.onnx"]
    return main([*map(str, inputs), "-o", str(out), "--threads=1", *flags])


def test_a_whole_study(colours, tmp_path, capsys):
    assert run(colours, tmp_path, "--bpp", "0.5", "1", "--quality", "50") == 0
    with (tmp_path / "accuracy.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert Counter(row["precision"] for row in rows) == {"fp32": 14, "int8": 14}
    assert {row["codec"] for row in rows} == {"original", *codecs.USUAL_CODECS}
    for row in rows:
        # One photo calibrates, and one of the other six is mislabelled.
        assert (row["images"], row["top1"], row["top5"], row["top1_change"]) == (
            "6",
            "83.333",
            "100.0",
            "0.0",
        )
        if row["target_bpp"] == "0.5":
            assert float(row["bpp"]) == pytest.approx(0.5, rel=0.2), row
    assert capsys.readouterr().out.strip() == (tmp_path / "accuracy.md").read_text().strip()
    with Image.open(tmp_path / "accuracy.png") as plot:
        assert plot.format == "PNG"


def test_drift_needs_no_labels_and_every_codec_shrinks_alike(colours, tmp_path, monkeypatch, capsys):
    sizes, crop = set(), images.crop
    monkeypatch.setattr(images, "crop", lambda image: sizes.add(image.size) or crop(image))
    flags = ["--precision=fp32", "--short-side=90", "--bpp=1", "--quality", "train=5,90", "jpeg=10", "--threads=1"]
    assert main([str(colours / "photos"), "--model", str(colours / "m.onnx"), "-o", str(tmp_path), *flags]) == 0
    assert sizes == {(200, 160), (112, 90)}
    with (tmp_path / "accuracy.csv").open() as file:
        rows = {(row["codec"], row["quality"]): row for row in csv.DictReader(file)}
    original = rows.pop(("original", ""))
    assert float(original["drift"]) == 0
    assert "top1" not in original
    assert float(rows["train", "5.0"]["drift"]) > float(rows["train", "90.0"]["drift"])
    for row in rows.values():
        assert 8 * int(row["bytes"]) / (112 * 90) == pytest.approx(float(row["bpp"]), abs=0.001), row
    assert "Top-1" not in capsys.readouterr().out


def test_drift_and_the_bytes_at_equal_drift():
    a, b = np.random.default_rng(0).normal(3, 1, (2, 5, 40))
    np.testing.assert_allclose(study.drift(a, b), [1 - np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)])

    def curve(*points):
        return [study.Row(None, None, sizes=[size], drifts=[drift]) for size, drift in points]

    ours = curve((100, 0.04), (400, 0.01))
    assert report.bytes_at_equal_drift(ours, curve((250, 0.02), (9000, 0.001))) == pytest.approx(-20)
    assert report.bytes_at_equal_drift(ours, curve((9000, 0.001))) is None


@pytest.mark.parametrize("flags", [["-o", "s3://b/x"], ["--quality=png=5"], ["--quality=jpeg=101"], ["--short-side=0"]])
def test_bad_flags_are_refused(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["photos", *flags])


def test_a_study_resumes_and_reruns_only_what_changed(colours, tmp_path, monkeypatch):
    scored, stop_at, classify = [], 4, Network.classify

    def counting(self, crops, labels):
        if len(scored) == stop_at:
            raise KeyboardInterrupt
        scored.append(len(labels))
        return classify(self, crops, labels)

    monkeypatch.setattr(Network, "classify", counting)
    monkeypatch.setattr(study, "CHUNK", 3)
    flags = ("--precision=fp32", "--bpp=0.5", "--codec", "rate", "jpeg")
    assert run(colours, tmp_path, *flags) == 130
    stop_at = None
    assert run(colours, tmp_path, *flags) == 0
    assert scored == [3, 3, 1] * 3

    monkeypatch.setattr(codecs, "_program_digest", lambda: "another build with the same output")
    assert run(colours, tmp_path, *flags) == 0
    assert len(scored) == 9

    run_program = codecs._binary.run
    monkeypatch.setattr(codecs, "_program_digest", lambda: "another encoder")
    monkeypatch.setattr(codecs._binary, "run", lambda arguments: run_program([*arguments, "--chroma=444"]))
    assert run(colours, tmp_path, *flags) == 0
    assert scored == [3, 3, 1] * 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--calibration", "{root}/photos"], "is also scored"),
        (["--model", "resnet51"], "resnet51: is not one of"),
        (["--model", "resnet50={root}/labels.txt"], "labels.txt: cannot load the weights"),
        (["--model", "resnet50={root}/absent.pth"], "absent.pth"),
        (["--labels", "{root}/photos/0.png"], "0.png"),
    ],
)
def test_mistakes_are_named(colours, tmp_path, capsys, flags, cause):
    assert run(colours, tmp_path, *(flag.format(root=colours) for flag in flags)) == 1
    assert cause in capsys.readouterr().err


def settled(model, inputs):
    """Give a random model's batch norms real statistics, so that its scores depend on the image."""
    for layer in model.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1
    with torch.no_grad():
        model.train()(inputs)
    return model.eval()


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("resnet50", lambda: torchvision.models.resnet50(num_classes=10, zero_init_residual=True)),
        ("mobilenetv2", lambda: torchvision.models.mobilenet_v2(num_classes=10)),
        ("alexnet", lambda: torchvision.models.alexnet(num_classes=10)),
        ("timm/mobilenetv2_035", lambda: timm.create_model("mobilenetv2_035", num_classes=10)),
    ],
)
def test_each_architecture_in_both_precisions(colours, tmp_path, name, build):
    torch.manual_seed(0)
    paths = images.find(colours / "photos")[:2]
    inputs = torch.stack([NORMALISE(transforms.ToTensor()(PREPARE(images.read(path)))) for path in paths])
    model = settled(build(), inputs)
    torch.save(model.state_dict(), tmp_path / "weights.pth")
    with torch.no_grad():
        order = model(inputs[:1])[0].argsort(descending=True).tolist()

    spec, cache = f"{name}={tmp_path}/weights.pth", Cache(tmp_path / "cache")
    fp32, int8 = (Network(spec, precision, paths, cache, 1) for precision in ("fp32", "int8"))
    crops = np.stack([images.crop(images.read(paths[0]))] * 2)
    assert fp32.classify(crops, [order[0], order[6]])["places"] == [0, 6]
    assert int8.path.stat().st_size < 0.5 * fp32.path.stat().st_size

    options = int8.session.get_session_options()
    options.optimized_model_filepath = str(tmp_path / "run.onnx")
    options.log_severity_level = 3
    onnxruntime.InferenceSession(int8.path, options, providers=["CPUExecutionProvider"])
    kernels = {node.op_type for node in onnx.load(tmp_path / "run.onnx").graph.node}
    assert {"QLinearConv", "QGemm"} <= kernels
    assert not kernels & {"Conv", "FusedConv", "Gemm", "MatMul"}
    shutil.rmtree(tmp_path)  # AlexNet alone leaves 600 MB.


def test_int8_follows_the_recipe_and_does_not_saturate(tmp_path):
    """Full-scale inputs meet full-scale weights, where pairs of products overflow 16 bits."""
    convolution = torch.nn.Conv2d(3, 2, 4, stride=4, bias=False)
    convolution.weight.data = torch.tensor([1.0, 0.5]).reshape(2, 1, 1, 1).expand(2, 3, 4, 4).clone()
    with pytest.warns(DeprecationWarning):
        torch.onnx.export(convolution, (torch.zeros(1, 3, 224, 224),), tmp_path / "m.onnx", dynamo=False)
    levels = (255, 0, 255)
    paths = [tmp_path / f"{number}.png" for number in range(3)]
    for path, level in zip(paths, levels, strict=True):
        Image.new("L", (8, 8), level).save(path)
    network = Network(str(tmp_path / "m.onnx"), "int8", paths, Cache(tmp_path), 1)

    graph = onnx.load(network.path).graph
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    np.testing.assert_allclose(stored["weight_scale"], [1 / 127, 0.5 / 127], rtol=1e-5)
    assert not stored["weight_zero_point"].any()
    white, black = (NORMALISE(torch.full((3, 1, 1), level)).flatten().numpy() for level in (1.0, 0.0))
    top = 0.75 * white.max() + 0.25 * black.max()  # The moving average of three batches, at a half.
    name = graph.input[0].name
    assert stored[f"{name}_scale"] == pytest.approx(top / 255, rel=1e-4)

    (scores,) = network.session.run(None, {name: np.full((1, 3, 224, 224), 0.9 * top, np.float32)})
    np.testing.assert_allclose(scores[0, :, 0, 0], np.array([48, 24]) * 0.9 * top, rtol=0.02)


@pytest.mark.parametrize("size", [(500, 375), (333, 500), (100, 77), (256, 259)])
def test_the_crop_is_torchvisions(size):
    image = photo(0, *size)
    np.testing.assert_array_equal(images.crop(image), PREPARE(image))


def test_nearest_quality_matches_a_full_search():
    sizes = np.cumsum(np.random.default_rng(0).integers(1, 40, 101) + np.arange(101) ** 2 // 50)
    for budget in np.linspace(0, 1.1 * sizes[-1], 500):
        assert codecs.nearest_quality(sizes.__getitem__, budget) == np.argmin(np.abs(sizes - budget))


def test_the_interval_is_paired():
    a = np.tile([100.0, 0.0], 5000)
    assert report.paired(a, a) == (0, 0, 0)
    b = a.copy()
    b[:1000] = 0
    margin = 1.96 * np.std(a - b) / 100
    assert report.paired(b, a) == pytest.approx((-5, -5 - margin, -5 + margin), abs=0.03)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("x/a b.png 7\ny/c.png 3\n", [7, 3]),
        ("\ufeffname;class\r\nc;3\r\na b;7\r\n", [7, 3]),
        ("ImageId,PredictionString\na b,n09 1 2 3 4\nc,n01 5 6 7 8\n", [1, 0]),
        ('label,file\n7,"x/a b.png"\n3,y/c.png\n', [7, 3]),
        ("a b n09\nc n05\nabsent n01\n", [2, 1]),
        (None, [0, 1]),
    ],
)
def test_labels(tmp_path, text, labels):
    for name in ("x/a b.png", "y/c.png", "y/._c.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    file = tmp_path / "labels.txt"
    file.write_text(text or "", encoding="utf-8")
    assert [each.label for each in images.labelled(tmp_path, file if text else None)] == labels
    file.write_text("c.png 1\n")
    with pytest.raises(Error, match=r"no label .*x/a b\.png"):
        images.labelled(tmp_path, file)


def test_a_folder_of_archives_is_refused(colours, tmp_path):
    shutil.make_archive(tmp_path / "red", "tar", colours / "photos")
    with pytest.raises(Error, match="unpack"):
        images.labelled(tmp_path, None)
