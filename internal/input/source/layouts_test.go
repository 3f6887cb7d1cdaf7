package source

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"image/png"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// listed lists "in", and gives "stem=label[suffixes]" for each image, then the classes and the kept files; or the error.
func listed(t *testing.T, o Options) string {
	t.Helper()
	l, err := List(t.Context(), []string{"in"}, o)
	if err != nil {
		return "stops: " + err.Error()
	}
	expectWarnings(t, l)
	reader := l.NewReader(t.Context())
	defer reader.Close()
	var words []string
	for i := range l.Len() {
		item, err := reader.Next(i)
		must(t, err)
		content, err := item.Read(nil)
		word := withoutExtension(l.baseOf(l.file(i))) + "=" + l.LabelText(i)
		for _, m := range content.Extras {
			if word += "+" + m.Suffix; m.Suffix == RowSuffix {
				word += string(m.Data)
			}
		}
		if err != nil {
			word += "!"
		}
		words = append(words, word)
	}
	slices.Sort(words)
	words = append(words, fmt.Sprint(l.Classes))
	for _, f := range l.Files() {
		words = append(words, f.Path)
	}
	return strings.Join(words, " ")
}

// flags reads those of a command that choose and label images.
func flags(line string) (o Options) {
	words := strings.Fields(strings.ReplaceAll(line, "'", ""))
	for i, word := range words {
		switch value := words[min(i+1, len(words)-1)]; word {
		case "--include":
			o.Take = append(o.Take, value)
		case "--exclude":
			o.Leave = append(o.Leave, value)
		case "--labels":
			o.Labels = value
		case "--label-column":
			o.LabelColumn = value
		case "--label-kind":
			o.AskedKind = labels.Kind(value)
		case "--encoding":
			o.Encoding = value
		case "--no-labels":
			o.NoLabels = true
		}
	}
	return o
}

type layout struct {
	about, names string
	files        []file
	// outcomes are by flags. A stop need only contain its text.
	outcomes map[string]string
}

func checkLayouts(t *testing.T, layouts []layout) {
	for _, c := range layouts {
		check := func(t *testing.T) {
			for line, want := range c.outcomes {
				got := listed(t, flags(line))
				if cause, stops := strings.CutPrefix(want, "stops: "); got != want && (!stops || !strings.HasPrefix(got, "stops") || !strings.Contains(got, cause)) {
					t.Errorf("with %q:\ngot  %s\nwant %s", line, got, want)
				}
			}
		}
		t.Run(c.about, func(t *testing.T) { inEveryForm(t, append(named(c.names), c.files...), check) })
	}
}

const aCOCO = `{"info": {}, "images": [{"id": 1, "file_name": "%s"}], "annotations": []}`

func TestPublishedLayouts(t *testing.T) {
	tiny := "train/n01/images/a.JPEG train/n02/images/b.JPEG val/images/c.JPEG test/images/d.JPEG"
	checkLayouts(t, []layout{
		{"Tiny ImageNet", tiny, []file{
			{"train/n01/n01_boxes.txt", "a.JPEG\t0\t10\t63\t58\n"}, {"val/val_annotations.txt", "c.JPEG\tn02\t0\t32\t44\t62\n"}, {"wnids.txt", "n01\nn02\n"},
		}, map[string]string{
			"":                  "stops: in --include 'val/*' --labels in/val/val_annotations.txt --classes OUT-train -o OUT-val",
			"--include train/*": "a=0 b=1 [n01 n02] train/n01/n01_boxes.txt",
			"--include test/*":  "d= []",
			"--include val/* --labels in/val/val_annotations.txt": "c=0 [n02] val/val_annotations.txt",
			"--include train/n02": "b=0 [n02]",
		}},
		{"ImageNet on Kaggle", "Data/CLS-LOC/train/n01/n01_1.JPEG Data/CLS-LOC/train/n02/n02_1.JPEG Data/CLS-LOC/val/v1.JPEG Annotations/CLS-LOC/train/n01/n01_1.xml", []file{
			{"LOC_train_solution.csv", "ImageId,PredictionString\nn01_1,n01 1 2 3 4\n"}, {"LOC_val_solution.csv", "ImageId,PredictionString\nv1,n02 1 2 3 4\nv9,n01 1 2 3 4\n"},
		}, map[string]string{
			"":                               "stops: --include 'Data/CLS-LOC/val/*' -o OUT-val",
			"--include Data/CLS-LOC/val/*":   "v1=1 [n01 n02] LOC_val_solution.csv",
			"--include Data/CLS-LOC/train/*": `n01_1=0+Annotations.xml n02_1=1 [n01 n02] LOC_train_solution.csv`,
		}},
		{"Food-101", "images/pie/1005.jpg images/soup/2007.jpg", []file{
			{"meta/classes.txt", "pie\nsoup\n"}, {"meta/test.json", `{"soup": ["soup/2007"], "pie": []}`}, {"meta/train.txt", "pie/1005\n"}, {"README.txt", "Food"},
		}, map[string]string{"": "1005=0 2007=1 [pie soup] meta/test.json meta/train.txt"}},
		{"VOC", "VOC/Annotations/07_1.xml VOC/JPEGImages/07_1.jpg VOC/JPEGImages/07_2.jpg VOC/SegmentationClass/07_1.png", []file{
			{"VOC/ImageSets/Main/cat.txt", "07_1 -1\n07_2  1\n"}, {"VOC/ImageSets/Main/cow.txt", "07_1  1\n07_2  1\n"}, {"VOC/ImageSets/Main/dog.txt", "07_1  0\n07_2 -1\n"},
		}, map[string]string{
			"": "07_1=+Annotations.xml+SegmentationClass.png 07_2= [] VOC/ImageSets/Main/cat.txt VOC/ImageSets/Main/cow.txt VOC/ImageSets/Main/dog.txt",
		}},
		{"COCO", "train2017/01.jpg val2017/02.jpg annotations/panoptic_val2017/02.png", []file{
			{"annotations/train.json", fmt.Sprintf(aCOCO, "01.jpg")}, {"annotations/val.json", fmt.Sprintf(aCOCO, "02.jpg")},
		}, map[string]string{
			"":                    "stops: holds the splits train, val",
			"--include val2017/*": "02=+annotations.panoptic_val2017.png [] annotations/val.json",
		}},
		{"YOLO", "images/train/a.jpg images/val/a.jpg images/val/b.jpg labels/train/a.txt labels/val/a.txt data.yaml", []file{{"labels/test/b.txt", "0 .5 .5 .1 .1"}}, map[string]string{
			"":                              "stops: --include 'images/val/*'",
			"--include images/val/*":        "a=+labels.txt b= []",
			"--exclude images/val":          "a=+labels.txt []",
			"--include train --include val": "a=+labels.txt a=+labels.txt b= []",
		}},
		{"Hugging Face", "train/0.png train/1.png test/0.png", []file{
			{"test/metadata.csv", "file_name,label,score\n0.png,dog,2\n"},
			{"train/metadata.jsonl", `{"file_name": "0.png", "label": "cat", "text": "a & b"}` + "\n" + `{"file_name": "1.png", "label": "dog"}`},
		}, map[string]string{
			"":                           "stops: --include 'test/*' --classes OUT-train",
			"--include train/*":          `0=0+row.json{"text":"a & b"} 1=1+row.json{"text":null} [cat dog] train/metadata.jsonl`,
			"--include test --no-labels": `0=+row.json{"label":"dog","score":2} [] test/metadata.csv`,
		}},
		{"img2dataset", "00000/000000001.jpg 00000/000000001.json 00000/000000001.txt 00001/000010001.jpg 00000_stats.json", nil, map[string]string{
			"": "000000001=+json+txt 000010001= []",
		}},
		{"MVTec", "train/good/0.png test/crack/0.png test/good/0.png", nil, map[string]string{
			"": "stops: -o OUT-test; rqmf compress in --include 'train/*' --classes OUT-test -o OUT-train",
		}},
		{"Cityscapes", "leftImg8bit/val/ulm_1_leftImg8bit.png gtFine/val/ulm_1_gtFine_labelIds.png gtFine/val/ulm_1_gtFine_polygons.json", nil, map[string]string{
			"": "ulm_1_leftImg8bit=+gtFine.gtFine_labelIds.png+gtFine.gtFine_polygons.json []",
		}},
	})
}

func TestFoldersAreClassesOrTheJobStops(t *testing.T) {
	stops := func(cause, meant string) map[string]string {
		return map[string]string{"": "stops: " + cause, "--labels folders": meant}
	}
	gives := func(want string) map[string]string { return map[string]string{"": want} }
	checkLayouts(t, []layout{
		{"vehicles", "bus/0.jpg train/1.jpg test_tube/2.jpg", nil, gives("0=0 1=2 2=1 [bus test_tube train]")},
		{"faces", "mask/0.png no_mask/0.png", nil, gives("0=0 0=1 [mask no_mask]")},
		{"checks", "invalid/0.jpg valid/1.jpg", nil, gives("0=0 1=1 [invalid valid]")},
		{"numbers", "1/a.jpg 10/b.jpg 2/c.jpg", nil, gives("a=0 b=1 c=2 [1 10 2]")},
		{"a wrapper", "pets/cat/1.jpg pets/dog/2.jpg", nil, gives("1=0 2=1 [cat dog]")},
		{"days", "ant/day1/1.jpg ant/day2/2.jpg bee/day1/3.jpg", nil, gives("1=0 2=0 3=1 [ant bee]")},
		{"views", "ant/top/1.jpg ant/side/2.jpg bee/top/3.jpg bee/side/4.jpg cow/top/5.jpg", nil, gives("1=0 2=0 3=1 4=1 5=2 [ant bee cow]")},
		{"variants", "colour/ant/1.jpg colour/bee/2.jpg grey/ant/3.jpg grey/bee/4.jpg", nil, stops("--include colour", "1=0 2=0 3=1 4=1 [colour grey]")},
		{"GTSRB", "00000/00000_1.ppm 00001/00000_2.ppm", nil, gives("00000_1=0 00000_2=1 [00000 00001]")},
		{"pairs", "HR/1.jpg LR/1.jpg", nil, map[string]string{"": "1= 1= []", "--labels folders": "1=0 1=1 [HR LR]"}},
		{"shards", "images_001/images/1.jpg images_002/images/2.jpg", nil, gives("1= 2= []")},
		{"a camera", "100CANON/1.jpg 101CANON/2.jpg", nil, gives("1= 2= []")},
		{"notes are no class", "ant/1.jpg bee/2.jpg annotations/x.txt boxes/1.txt", nil, gives("1=0+boxes.txt 2=1 [ant bee]")},
		{"a format that is not read", "ant/1.jpg ant/1.dng bee/2.dcm", nil, gives("1=0+dng 2=1! [ant bee]")},
		{"splits", "Training/1.jpg Validation/2.jpg", nil, stops("--include 'Validation/*'", "1=0 2=1 [Training Validation]")},
		{"twins", "DIV2K_train_HR/1.jpg DIV2K_valid_HR/2.jpg", nil, map[string]string{"": "stops: splits train, val", "--include DIV2K_valid_HR/*": "2= []"}},
		{"splits in classes", "ant/train/1.jpg ant/test/2.jpg bee/train/3.jpg", nil, map[string]string{"": "stops: splits", "--include train": "1=0 3=1 [ant bee]"}},
		{"one split", "cat/1.jpg dog/2.jpg test/3.jpg", nil, stops(`"test" may be a class`, "1=0 2=1 3=2 [cat dog test]")},
		{"a split of classes", "train/cat/1.jpg extra/2.jpg", nil, stops(`"train" may be a class`, "1=1 2=0 [extra train]")},
		{"dates", "2021-01-05/1.jpg 2021-02-11/2.jpg", nil, stops("batches", "1=0 2=1 [2021-01-05 2021-02-11]")},
		{"initials", "a/abbey/1.jpg b/bar/2.jpg", nil, stops("batches", "1=0 2=1 [a b]")},
		{"a copy", "ant/1.jpg bee/2.jpg copy/ant/3.jpg copy/bee/4.jpg", nil, stops("--include copy", "1=0 2=1 3=2 4=2 [ant bee copy]")},
		{"beside a logo", "docs/1.png flowers/iris/2.jpg flowers/lily/3.jpg flowers/rose/4.jpg", nil, stops("--include flowers", "1=0 2=1 3=1 4=1 [docs flowers]")},
		{"spellings", "Cat/1.jpg cat./2.jpg", nil, stops("may be one class", "1=0 2=1 [Cat cat.]")},
		{"a stray", "ant/1.jpg bee/2.jpg logo.png", nil, stops("--exclude logo.png", "1=0 2=1 logo= [ant bee]")},
	})
	inFolder(t, file{"in/ant", "->/unmounted/ant"}, file{"in/bee/1.jpg", "1"}, file{"in/bee/1.txt", "->gone"})
	expectError(t, Options{}, "--exclude ant")
	if l := list(t, Options{Leave: []string{"ant"}}, "in"); !slices.Contains(l.LeftBehind, "bee/1.txt") {
		t.Errorf("left behind: %q", l.LeftBehind)
	}
	inFolder(t, file{"in/000.tar", tarOf(t, named("a.jpg")...)}, file{"in/001.tar", tarOf(t, named("b.jpg")...)})
	expectError(t, Options{}, "batches")
}

func TestTablesInTheInput(t *testing.T) {
	table := func(text string) []file { return []file{{"t.csv", text}} }
	const flat, sorted = "a.jpg b.jpg", "cat/a.jpg dog/b.jpg"
	checkLayouts(t, []layout{
		{"a secret", flat, []file{{"kaggle.json", `{"username": "a", "key": "k"}`}, {"run.py", "open('a.jpg')"}}, map[string]string{"": "a= b= []"}},
		{"a number", flat, table("image,target\na,-35\nb,2\n"), map[string]string{"": "stops: --label-kind number", "--label-kind number": "a=-35.0 b=2.0 [] t.csv"}},
		{"lists", flat, table("image,labels\na,x|y\nb,y\n"), map[string]string{"": "stops: --label-kind multi", "--label-kind multi": "a=[0,1] b=[1] [x y] t.csv"}},
		{"no heading of labels", flat, table("id,breed\na,pug\nb,collie\n"), map[string]string{
			"": `a=+row.json{"breed":"pug"} b=+row.json{"breed":"collie"} [] t.csv`, "--label-column breed": "a=1 b=0 [collie pug] t.csv",
		}},
		{"no header", flat, table("a.jpg,3\nb.jpg,1\n"), map[string]string{"": "stops: --labels in/t.csv", "--labels in/t.csv": "a=3 b=1 [] t.csv", "--no-labels": "a= b= [] t.csv"}},
		{"it lacks an image", flat, table("image,label\na,1\n"), map[string]string{"": "stops: --only in/t.csv", "--label-kind class": "a=1 b= [] t.csv"}},
		{"it says that one has none", flat, table("image,label\na,1\nb,\n"), map[string]string{"": "a=1 b= [] t.csv"}},
		{"boxes", flat, table("filename,class,xmin\na.jpg,ant,1\na.jpg,bee,2\nb.jpg,ant,3\n"), map[string]string{
			"": `a=+row.json{"class":["ant","bee"],"xmin":[1,2]} b=+row.json{"class":["ant"],"xmin":[3]} [] t.csv`,
		}},
		{"two tables", flat, append(table("image,n\na,1\n"), file{"u.csv", "image,n\na,2\nb,3\n"}), map[string]string{
			"": `a=+row.json{"n":1,"u.n":2} b=+row.json{"n":3} [] t.csv u.csv`,
		}},
		{"it has a chart's stem", "a.jpg t.jpg", table("image,label\na,1\nt,0\n"), map[string]string{"": "a=1 t=0+csv []"}},
		{"it agrees", sorted, table("image,label\na,cat\nb,dog\n"), map[string]string{"": "a=0 b=1 [cat dog] t.csv"}},
		{"it numbers the folders", sorted, table("image,label\na,1\nb,0\n"), map[string]string{"": "a=1 b=0 [dog cat] t.csv"}},
		{"it agrees with no header", sorted, table("a.jpg 7\nb.jpg 9\n"), map[string]string{"": "a=0 b=1 [cat dog] t.csv"}},
		{"it disagrees", sorted, table("image,label\na,dog\nb,cat\n"), map[string]string{
			"": "stops: in/t.csv gives other labels than the folders do; give --labels in/t.csv, or --labels folders", "--labels in/t.csv": "a=1 b=0 [cat dog] t.csv",
			"--labels folders": `a=0+row.json{"label":"dog"} b=1+row.json{"label":"cat"} [cat dog] t.csv`,
		}},
		{"one in each class", "cat/0.jpg dog/0.jpg", []file{{"cat/m.csv", "file,n\n0.jpg,1\n"}, {"dog/m.csv", "file,n\n0.jpg,2\n"}}, map[string]string{
			"": `0=0+row.json{"n":1} 0=1+row.json{"n":2} [cat dog] cat/m.csv dog/m.csv`, "--include dog": `0=0+row.json{"n":2} [dog] dog/m.csv`,
		}},
		{"a code page", flat, table("image;label;note\na;\xea\xee\xf2;\xe4\xe0\nb;dog;\n"), map[string]string{
			"": "stops: --encoding", "--no-labels": "stops: --encoding", "--encoding cp1251": `a=1+row.json{"note":"да"} b=0+row.json{"note":""} [dog кот] t.csv`,
		}},
		{"a class in a code page", "\x83\x5c/a.jpg dog/b.jpg", nil, map[string]string{"": "stops: --encoding", "--encoding shift_jis": "a=1 b=0 [dog ソ]"}},
	})
}

func TestAZipsUnicodePathField(t *testing.T) {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for stored, name := range map[string]string{"\x83\x5c/0.jpg": "ソ/0.jpg", "b/1.jpg": "b/1.jpg"} {
		extra := binary.LittleEndian.AppendUint32([]byte{0x75, 0x70, byte(5 + len(name)), 0, 1}, crc32.ChecksumIEEE([]byte(stored)))
		_, err := w.CreateHeader(&zip.FileHeader{Name: stored, NonUTF8: true, Extra: append(extra, name...)})
		must(t, err)
	}
	must(t, w.Close())
	inFolder(t, file{"in", out.String()})
	if got := listed(t, Options{}); got != "0=1 1=0 [b ソ]" {
		t.Errorf("got %s", got)
	}
}

func TestMasksAreKnownByNameOrByContent(t *testing.T) {
	draw := func(value func(i int) int) string {
		picture := image.NewGray(image.Rect(0, 0, 64, 64))
		for i := range picture.Pix {
			picture.Pix[i] = byte(value(i))
		}
		var out bytes.Buffer
		must(t, png.Encode(&out, picture))
		return out.String()
	}
	random := rand.New(rand.NewPCG(1, 2))
	photo, mask := draw(func(int) int { return random.IntN(256) }), draw(func(i int) int { return i / 1000 })
	checkLayouts(t, []layout{
		{"folders", "rgb/0.png rgb/1.png depth/0.png depth/2.png", nil, map[string]string{"": "0=+depth.png 1= [] depth/2.png"}},
		{"endings", "ant/0.jpg ant/0_mask.png bee/1_rgb.png bee/1_depth.png bee/ski_mask.png", nil, map[string]string{"": "0=0+mask.png 1_rgb=1+depth.png ski_mask=1 [ant bee]"}},
		{"classes", "images/ant/0.jpg images/bee/0.jpg masks/ant/0.jpg masks/bee/0.jpg", nil, map[string]string{
			"": "0=0+masks.jpg 0=1+masks.jpg [ant bee]", "--exclude images/ant": "0=0+masks.jpg [bee]",
		}},
		{"content", "", []file{{"a/0.png", photo}, {"b/0.png", mask}}, map[string]string{"": "0=+b.png []"}},
		{"two photos", "", []file{{"a/0.png", photo}, {"b/0.png", photo}}, map[string]string{"": "0=0 0=1 [a b]"}},
		{"two drawings", "", []file{{"a/0.png", mask}, {"b/0.png", mask}}, map[string]string{"": "0=0 0=1 [a b]"}},
	})
}

func TestParquetAsPublished(t *testing.T) {
	read := func(name string) string {
		data, err := os.ReadFile("../parquet/testdata/" + name + ".parquet")
		must(t, err)
		return string(data)
	}
	rows, lists, metadata := read("no-paths"), read("lists-v2"), read("metadata")
	for names, want := range map[string]string{
		"data/train-00000-of-00001 data/extra-00000-of-00001": "'data/extra-*'", "partial-train/0 partial-test/0": "'partial-test/*'",
		"set_training set_eval": "'set_eval.*'", "train1 dev2": "'dev2*'", "split=train/0 split=valid/0": "'split=valid/*'",
	} {
		first, second, _ := strings.Cut(names, " ")
		inFolder(t, file{"in/" + first + ".parquet", rows}, file{"in/" + second + ".parquet", rows})
		expectError(t, Options{}, "--include "+want)
		if l := list(t, flags("--no-labels --include "+want), "in"); !strings.Contains(l.Path(0), second) || !strings.Contains(l.Path(l.Len()-1), second) {
			t.Errorf("%s takes %s", want, l.Path(0))
		}
	}
	inFolder(t, file{"in/contest/0.parquet", rows}, file{"in/train/0.parquet", rows})
	list(t, Options{NoLabels: true}, "in")

	inFolder(t, file{"in/a.parquet", lists})
	if got, want := listed(t, Options{}), "a-000000-0=[0,2]+json a-000000-1=[0,2]+json a-000001-0=! a-000002-0=[]+json "; !strings.HasPrefix(got, want) {
		t.Errorf("got %s", got)
	}
	inFolder(t, file{"in/metadata.parquet", metadata}, file{"in/a.jpg", "A"}, file{"in/b.jpg", "B"})
	if got := listed(t, Options{}); got != `a=1+row.json{"age":3.5} b=0+row.json{"age":null} [] metadata.parquet` {
		t.Errorf("got %s", got)
	}
}
