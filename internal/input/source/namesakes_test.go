package source

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

func greyPNG(t *testing.T, value func(i int) int) string {
	picture := image.NewGray(image.Rect(0, 0, 64, 64))
	for i := range picture.Pix {
		picture.Pix[i] = byte(value(i))
	}
	var out bytes.Buffer
	must(t, png.Encode(&out, picture))
	return out.String()
}

func TestMasksWhoseNamesDifferFromTheirPhotos(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	photo, mask := greyPNG(t, func(int) int { return random.IntN(256) }), greyPNG(t, func(i int) int { return i / 1000 })
	gives := func(want string) map[string]string { return map[string]string{"": want} }
	checkLayouts(t, []layout{
		{"a last word", "", []file{{"train/0.png", photo}, {"train_labels/0_L.png", mask}}, gives("0=+train_labels.L.png []")},
		{"instances", "rgb/1.png masks/1_00.png masks/1_01.png", nil, gives("1=+masks.00.png+masks.01.png []")},
		{"a first word", "gt/gt_image_1.txt images/image_1.jpg masks/mask_1.jpg", nil, gives("image_1=+gt.gt.txt+masks.mask.jpg []")},
		{"a first word beside the photo", "", []file{{"depth_1.png", mask}, {"rgb_1.png", photo}}, gives("rgb_1=+depth.png []")},
		{"a first word of a photo", "", []file{{"img_1.png", photo}, {"mask_1.png", photo}}, gives("img_1= mask_1= []")},
		{"a second mask", "a.png a_mask.png a_mask_1.png ski_mask_1.png", nil, gives("a=+mask.png+mask_1.png ski_mask_1= []")},
		{"no likeness", "images/a.png masks/b.png", nil, gives("a= [] masks/b.png")},
		{"a photo named as a mask", "images/a.jpg images/ski_mask.jpg masks/a.png masks/ski_mask.png", nil, gives("a=+masks.png ski_mask=+masks.png []")},
		{"a class of drawings", "", []file{{"apple/0.png", photo}, {"mask/1.png", mask}}, gives("0=0 1=1 [apple mask]")},
		{"a class beside a split", "", []file{{"test/0.png", photo}, {"train/with_mask/1.png", photo}}, map[string]string{"--include train": "1=0 [with_mask]"}},
		{"soft mattes", "fg/0.jpg alpha/0.png", nil, gives("0=+alpha.png []")},
		{"Greek letters", "", []file{{"alpha/0.png", mask}, {"beta/0.png", mask}}, gives("0=0 0=1 [alpha beta]")},
		{"named parts", "", []file{{"HQ-img/0.jpg", photo}, {"HQ-mask-anno/00_hair.png", mask}}, gives("0= [] HQ-mask-anno/00_hair.png")},
		{"a grey class", "", []file{{"photo/0.jpg", photo}, {"xray/0.png", photo}}, gives("0=0 0=1 [photo xray]")},
		{"cameras", "image_2/0.jpg image_3/0.jpg", nil, gives("0= 0= []")},
	})
}

func TestSmoothDepthBesideItsPhotoInEveryFolder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	grey := greyPNG(t, func(int) int { return random.IntN(256) })
	var files []file
	const rooms = maxCandidates
	for room := range rooms {
		files = append(files, file{fmt.Sprintf("in/room%d/1.jpg", room), grey}, file{fmt.Sprintf("in/room%d/1.png", room), grey})
	}
	inFolder(t, files...)
	if got := listed(t, Options{NoLabels: true}); got != strings.Repeat("1=+png ", rooms)+"[]" {
		t.Errorf("got %s", got)
	}
}

func TestTablesAsPublished(t *testing.T) {
	workbook := func(cell string) string {
		var out bytes.Buffer
		w := zip.NewWriter(&out)
		part, err := w.Create("xl/sharedStrings.xml")
		must(t, err)
		_, err = io.WriteString(part, "<sst><si><t>"+cell+"</t></si></sst>")
		must(t, err)
		must(t, w.Close())
		return out.String()
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, "image,label\na.jpg,1\nb.jpg,0\n")
	must(t, errors.Join(err, w.Close()))
	checkLayouts(t, []layout{
		{"no title over the names", "a.jpg b.jpg", []file{{"t.txt", "2\nBald Male Young \na.jpg -1  1 1\nb.jpg  1 -1 1\n"}}, map[string]string{
			"": `a=+row.json{"Bald":-1,"Male":1,"Young":1} b=+row.json{"Bald":1,"Male":-1,"Young":1} [] t.txt`,
			"--label-column Male --label-kind number": `a=1.0+row.json{"Bald":-1,"Young":1} b=-1.0+row.json{"Bald":1,"Young":1} [] t.txt`,
		}},
		{"folders named by their numbers", "1/a.jpg 10/b.jpg 2/c.jpg", []file{{"t.csv", "file,label\na.jpg,1\nb.jpg,10\nc.jpg,2\n"}}, map[string]string{
			"": "a=1 b=10 c=2 [] t.csv",
		}},
		{"bars", "a.jpg b.jpg", []file{{"t.csv", "image| label| text\na.jpg| 1| an ant, red\nb.jpg| 0| a bee\n"}}, map[string]string{
			"": `a=1+row.json{"text":"an ant, red"} b=0+row.json{"text":"a bee"} [] t.csv`,
		}},
		{"gzip", "a.jpg b.jpg", []file{{"t.csv.gz", packed.String()}}, map[string]string{"": "a=1 b=0 [] t.csv.gz", "--labels in/t.csv.gz": "a=1 b=0 [] t.csv.gz"}},
		{"moved images", "img/a.jpg", []file{{"t.csv", "image,label\n/old/photos/a.jpg,1\n"}}, map[string]string{"": "stops: correct its paths", "--no-labels": "a= [] t.csv"}},
		{"an export with its own paths", "img/a.jpg", []file{{"t.json", `[{"data": {"image": "/upload/1/a.jpg?size=2"}}]`}}, map[string]string{"": "a= [] t.json"}},
		{"another split's images", "train/a.jpg", []file{{"t.csv", "image,label\ntest/a.jpg,1\n"}}, map[string]string{"": "a= []"}},
		{"spreadsheets", "a.jpg", []file{{"costs.xlsx", workbook("rent")}, {"cut.xlsx", "PK"}, {"t.xlsx", workbook("a.jpg")}}, map[string]string{"": "a= [] t.xlsx"}},
	})
}
