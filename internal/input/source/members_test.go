package source

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

// expectKept checks "image <- suffix path" for each member, and "path content" for each file of the dataset.
func expectKept(t *testing.T, l *Listing, want ...string) {
	t.Helper()
	var got []string
	for i := range l.Len() {
		for _, m := range l.Members(i) {
			got = append(got, strings.TrimSpace(fmt.Sprintf("%s <- %s %s", l.Name(i), m.Suffix, m.Path)))
		}
	}
	r := l.NewReader(t.Context())
	defer r.Close()
	for k, f := range l.Files() {
		file, err := r.OpenFile(k)
		must(t, err)
		content, err := io.ReadAll(file)
		must(t, cmp.Or(err, file.Close()))
		got = append(got, f.Path+" "+string(content))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestCaptionsAndLabelsFindTheirImages(t *testing.T) {
	files := []file{
		{"a.cls", "\ufeff4\r\n"}, {"b.jpg.json", "{}"}, {"a.jpg", "A"}, {"b.jpg", "B"}, {"cat.1.jpg", "C"}, {"cat.2.txt", "two"}, {"d.jpg", "D"},
		{"cat.2.jpg", "E"}, {"notes.txt", "-"}, {"a.txt", "one"}, {"other/d.cls", "9"}, {"b.cls", "5"}}
	inEveryForm(t, files, func(t *testing.T) {
		expectError(t, Options{}, `2 images get no label from .cls members, such as "cat.1.jpg"`)
		l := list(t, Options{AskedKind: "class"}, "in")
		got, err := describe(t, l)
		slices.Sort(got)
		if want := []string{"a.jpg 4 A txt=one", "b.jpg 5 B json={}", "cat.1.jpg -1 C", "cat.2.jpg -1 E txt=two", "d.jpg 9 D"}; !slices.Equal(got, want) {
			t.Errorf("got %q, %v", got, err)
		}
		expectKept(t, list(t, Options{Leave: []string{"*.txt"}, NoLabels: true}, "in"), "b.jpg <- json b.jpg.json")
	})
}

func TestLabelMembers(t *testing.T) {
	inEveryForm(t, []file{{"0.input.jpg", "A"}, {"0.output.cls", "7"}, {"1.input.jpg", "B"}, {"1.output.cls", "3"}}, func(t *testing.T) {
		expect(t, list(t, Options{}, "in"), "", "0.input.jpg 7 A output.cls=7", "1.input.jpg 3 B output.cls=3")
	})
	inEveryForm(t, []file{{"0.coarse.cls", "1"}, {"0.fine.cls", "8"}, {"0.jpg", "A"}}, func(t *testing.T) {
		expectError(t, Options{}, "coarse.cls or fine.cls; name one with --label-column")
		expect(t, list(t, Options{LabelColumn: "fine"}, "in"), "", "0.jpg 8 A coarse.cls=1 fine.cls=8")
	})
	inEveryForm(t, []file{{"ant/0.cls", "7"}, {"ant/0.jpg", "A"}, {"bee/1.cls", "3"}, {"bee/1.jpg", "B"}}, func(t *testing.T) {
		l := list(t, Options{Leave: []string{"*.cls"}}, "in")
		expect(t, l, "ant bee", "ant/0.jpg 0 A", "bee/1.jpg 1 B")
		expectWarnings(t, l)
	})
	for odd, want := range map[string]string{
		"None": `2.jpg has the label "None"`, "3 5": "--label-kind multi", "-5": "--label-kind number",
		"\x80\x02K\x03.": "neither a class", strings.Repeat("x", 600): "neither a class",
	} {
		inFolder(t, file{"in", tarOf(t, file{"0.jpg", "A"}, file{"0.cls", "2"}, file{"1.jpg", "B"}, file{"1.cls", "10"}, file{"2.jpg", "C"}, file{"2.cls", odd})})
		expectError(t, Options{}, want)
	}
}

func TestKeep(t *testing.T) {
	for _, c := range []struct {
		about, names, keep string
		want               []string
	}{
		{"beside", "0.image.jpg 0.mask.png 1.jpg 1.png 1_mask.gif", "*.png *.gif",
			[]string{"0.image.jpg <- mask.png 0.mask.png", "1.jpg <- png", "1.jpg <- mask.gif 1_mask.gif"}},
		{"VOC", "Annotations/7.xml JPEGImages/7.jpg SegmentationClass/7.png SegmentationObject/7.png", "Annotations Segmentation*/*",
			[]string{"JPEGImages/7.jpg <- Annotations.xml Annotations/7.xml", "JPEGImages/7.jpg <- SegmentationClass.png SegmentationClass/7.png",
				"JPEGImages/7.jpg <- SegmentationObject.png SegmentationObject/7.png"}},
		{"COCO", "annotations/instances.json val2017/1.jpg", "annotations/*", []string{"annotations/instances.json s"}},
		{"YOLO", "images/1.jpg labels/1.txt", "labels", []string{"images/1.jpg <- labels.txt labels/1.txt"}},
		{"one name in many folders", "images/bear/0.jpg images/cow/0.jpg images/cow/1.jpg masks/bear/0.png masks/bear/1.png masks/cow/0.png", "masks/*",
			[]string{"images/bear/0.jpg <- masks.png masks/bear/0.png", "images/cow/0.jpg <- masks.png masks/cow/0.png", "masks/bear/1.png 1"}},
	} {
		t.Run(c.about, func(t *testing.T) {
			inEveryForm(t, named(c.names), func(t *testing.T) {
				l := list(t, Options{Keep: strings.Fields(c.keep)}, "in")
				expectKept(t, l, c.want...)
				expectWarnings(t, l)
			})
		})
	}
}

func TestKeptFilesFollowTheirImages(t *testing.T) {
	inFolder(t, file{"images.zip", packers(t)[".zip"](named("a/1.jpg b/1.jpg b/2.jpg")...)}, file{"masks.tgz", packers(t)[".TGZ"](named("b/2.png b/1.png 1.png")...)})
	l := list(t, Options{Keep: []string{"masks/*"}, Leave: []string{"2.jpg"}}, "images.zip", "masks.tgz")
	expect(t, l, "a b", "images/a/1.jpg 0 1", "images/b/1.jpg 1 1 masks.png=1")
	expectKept(t, l, "images/b/1.jpg <- masks.png masks/b/1.png", "masks/1.png 1")
}

func TestMembersGoWithAChosenImage(t *testing.T) {
	inEveryForm(t, named("0.json 0.left.jpg 0.right.jpg"), func(t *testing.T) {
		expect(t, list(t, Options{Leave: []string{"*.left.jpg"}}, "in"), "", "0.right.jpg -1 t json=0")
	})
}

func TestMembersFindTheirImagesAmongManyNamesakes(t *testing.T) {
	// The names of the last two folders are each those of more than maxCandidates others.
	var folders []string
	for n := range maxCandidates + 1 {
		folders = append(folders, fmt.Sprintf("s%d/view", n), fmt.Sprintf("subject/v%d", n))
	}
	var files []file
	var want []string
	for _, folder := range append(folders, "subject/view") {
		files = append(files, named(fmt.Sprintf("images/%s/0.jpg images/%[1]s/0.txt masks/%[1]s/0.png", folder))...)
		want = append(want, "images/"+folder+"/0.jpg <- txt", fmt.Sprintf("images/%s/0.jpg <- masks.png masks/%[1]s/0.png", folder))
	}
	inFolder(t, file{"in", packers(t)[".ZIP"](files...)})
	l := list(t, Options{Keep: []string{"masks"}, NoLabels: true}, "in")
	expectKept(t, l, want...)
	expectWarnings(t, l)
}

func TestMembersFindTheirImagesAmongNamesWithDots(t *testing.T) {
	files, want := named("cat.jpg other.jpg cat.txt"), []string{"cat.jpg <- txt"}
	for n := range 2 * maxCandidates {
		files = append(files, named(fmt.Sprintf("cat.%03d.jpg cat.%03[1]d.jpg.json cat.%03[1]d.meta.xml", n))...)
		want = append(want, fmt.Sprintf("cat.%03d.jpg <- json cat.%03[1]d.jpg.json", n), fmt.Sprintf("cat.%03d.jpg <- meta.xml", n))
	}
	want[1], want[2] = "cat.000.jpg <- 000.jpg.json", "cat.000.jpg <- 000.meta.xml" // as the first of a WebDataset sample
	files = slices.Concat(files[3:], named("dog.jpg"), files[:3])
	inFolder(t, file{"in", tarOf(t, files...)})
	expectKept(t, list(t, Options{}, "in"), append(want[1:], want[0])...)
}

func TestATarMayHaveANameTwice(t *testing.T) {
	inFolder(t, file{"in", tarOf(t, file{"0.jpg", "A"}, file{"0.txt", "old"}, file{"0.txt", "new"}, file{"0.cls", "1"}, file{"0.cls", "1"})})
	expect(t, list(t, Options{}, "in"), "", "0.jpg 1 A txt=old 2.txt=new")

	inFolder(t, file{"in", tarOf(t, file{"0.jpg", "A"}, file{"0.y.cls", "1"}, file{"1.jpg", "B"}, file{"1.y.cls", "2"}, file{"0.jpg", "C"}, file{"0.y.cls", "3"})})
	expect(t, list(t, Options{}, "in"), "", "0.jpg 1 A y.cls=1", "1.jpg 2 B y.cls=2", "0.jpg 3 C y.cls=3")

	inFolder(t, file{"in", tarOf(t, file{"0.jpg", "A"}, file{"0.cls", "1"}, file{"1.jpg", "B"}, file{"0.cls", "2"})})
	expectError(t, Options{}, `0.jpg has two .cls members, with the labels "1" and "2"`)
}

func TestAnInnerArchiveMayBeKeptOrLeftOut(t *testing.T) {
	inEveryForm(t, named("1.jpg 1.zip broken.tar"), func(t *testing.T) {
		l := list(t, Options{Keep: []string{"*.zip"}, Leave: []string{"broken.tar"}}, "in")
		expect(t, l, "", "1.jpg -1 1 zip=1")
		expectWarnings(t, l)
	})
}
