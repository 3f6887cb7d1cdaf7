package source

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
)

func TestFolderIsListedInByteOrder(t *testing.T) {
	inFolder(t,
		file{"in/9/x.jpg", "A"}, file{"in/10/deep/er/y.PNG", "B"}, file{"in/empty/", ""},
		file{"in/z/é 1.2.jpeg", "C"}, file{"in/z-b/no extension", pngStart + "D"}, file{"in/z.gif", "E"},
		file{"in/9/._x.jpg", "-"}, file{"in/.git/a.jpg", "-"}, file{"in/__MACOSX/a.jpg", "-"}, file{"in/9/notes.txt", "BMW"})
	l := list(t, Options{Labels: "folders"}, "in")
	expect(t, l, "10 9 empty z z-b",
		"10/deep/er/y.PNG 0 B", "9/x.jpg 1 A", "z-b/no extension 4 D", "z.gif -1 E", "z/é 1.2.jpeg 3 C")
	expectNotes(t, l, `1 class has a number and no images, such as "empty"`, `"10" is class 0`)
	if want := (PassedOver{Hidden: 3, NotImages: 1}); l.PassedOver != want {
		t.Errorf("passed over %+v, want %+v", l.PassedOver, want)
	}
}

func TestPhotosThatCannotBeRead(t *testing.T) {
	inFolder(t, file{"in/a.HEIC", "A"}, file{"in/b.NEF", "II*\x00\x08\x00\x00\x00"}, file{"in/c.scan", "II*\x00\x08\x00\x00\x00"})
	if l := list(t, Options{}, "in"); l.Len() != 3 || l.faults[l.file(1)] == nil || len(l.faults) != 1 {
		t.Errorf("%d inputs, starting with %s", l.Len(), l.Name(0))
	}
}

func TestLinksAreFollowedWithoutLoops(t *testing.T) {
	inFolder(t,
		file{"store/a.jpg", "A"}, file{"store/back", "->../in"}, file{"in/cat", "->../store"}, file{"in/dog/b.jpg", "->../../store/a.jpg"},
		file{"in/dog/gone.jpg", "->nowhere"}, file{"in/dog/self.jpg", "->self.jpg"}, file{"in/up", "->.."})
	l := list(t, Options{}, "in")
	expect(t, l, "cat dog", "cat/a.jpg 0 A", "dog/b.jpg 1 A", "dog/gone.jpg 1 fails", "dog/self.jpg 1 fails")
	if l.PassedOver.Loops != 2 {
		t.Errorf("%d loops, want 2", l.PassedOver.Loops)
	}
}

func TestOutputInsideInputChangesNothing(t *testing.T) {
	inFolder(t, file{"in/b/x.jpg", "X"}, file{"in/c/y.jpg", "Y"})
	o := Options{Exclude: "in/a/out", Marker: "manifest.json"}
	before := list(t, o, "in")
	must(t, os.MkdirAll(o.Exclude, 0o777))
	must(t, os.WriteFile("in/a/out/z.jpg", nil, 0o666))
	if _, err := List(t.Context(), []string{"in"}, o); err == nil || !strings.Contains(err.Error(), "z.jpg") {
		t.Errorf("leaving out the user's images gives %v", err)
	}
	must(t, os.WriteFile("in/a/out/manifest.json", nil, 0o666))
	if list(t, o, "in").Digest() != before.Digest() {
		t.Error("the output changed the listing")
	}
	if list(t, Options{}, "in").Digest() == before.Digest() {
		t.Error("another listing has the same digest")
	}
}

func TestSeveralInputs(t *testing.T) {
	inFolder(t, file{"train/cat/1.jpg", "A"}, file{"train/dog/1.jpg", "B"}, file{"val/dog/2.jpg", "C"}, file{"README", "text"})
	expect(t, list(t, Options{}, "train", "val/"), "cat dog", "train/cat/1.jpg 0 A", "train/dog/1.jpg 1 B", "val/dog/2.jpg 1 C")
	expect(t, list(t, Options{}, "train/dog", "train/cat"), "cat dog", "dog/1.jpg 1 B", "cat/1.jpg 0 A")
	expect(t, list(t, Options{}, "train/*"), "cat dog", "cat/1.jpg 0 A", "dog/1.jpg 1 B")
	l := list(t, Options{}, "train/cat/1.jpg", "README", "train/dog/1.jpg")
	expect(t, l, "", "1.jpg -1 A", "1.jpg -1 B")
	expectWarnings(t, l, `1 image has the name of an earlier one, such as "1.jpg"`)
}

func TestLabelsFile(t *testing.T) {
	inFolder(t, file{"in/cat/a.jpg", "A"}, file{"in/dog/b.jpg", "B"}, file{"in/dog/c.jpg", "C"},
		file{"paired", "cat/a.jpg 1\ndog/b.jpg 0\ndog/d.jpg 0\n"}, file{"crossed", "a 0\nb 1\nc 0\n"}, file{"named", strings.Repeat("a old\n", 100) + "b new\nc old\n"})
	expectError(t, Options{Labels: "paired"}, `1 image gets no label from paired, such as "dog/c.jpg"; give --only paired`)
	l := list(t, Options{Labels: "paired", AskedKind: "class"}, "in")
	expect(t, l, "dog cat", "cat/a.jpg 1 A", "dog/b.jpg 0 B", "dog/c.jpg -1 C")
	expectNotes(t, l, `1 line names no image, such as line 3: "dog/d.jpg 0"`)
	expect(t, list(t, Options{Labels: "crossed"}, "in"), "", "cat/a.jpg 0 A", "dog/b.jpg 1 B", "dog/c.jpg 0 C")
	expect(t, list(t, Options{Labels: "named"}, "in"), "new old", "cat/a.jpg 1 A", "dog/b.jpg 0 B", "dog/c.jpg 1 C")
}

func TestNothingToList(t *testing.T) {
	inFolder(t, file{"in/notes.txt", "text"}, file{"a.tar.xz", "\xfd7zXZ\x00"}, file{"page.tar", strings.Repeat("<html>", 100)})
	for path, want := range map[string]string{
		"in":           "no images in in (passed over: 1 not images",
		"in/notes.txt": "in/notes.txt: is not an image",
		"missing":      "missing: ",
		"a.tar.xz":     "a.tar.xz: is packed with xz",
		"page.tar":     "page.tar: is not a tar",
	} {
		if _, err := List(t.Context(), []string{path}, Options{}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestListingStopsWithItsContext(t *testing.T) {
	inFolder(t, file{"in/a.jpg", "A"}, file{"a.tar", tarOf(t, file{"a.jpg", "A"})})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, path := range []string{"in", "a.tar"} {
		if _, err := List(ctx, []string{path}, Options{}); !errors.Is(err, context.Canceled) || IsFatal(err) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestADatasetInsideIsPassedBy(t *testing.T) {
	inFolder(t, file{"in/b/1.jpg", "1"}, file{"in/kept/2.jpg", "2"},
		file{"in/a/old/kept/mask.png", "M"}, file{"in/a/old/manifest", "ours"}, file{"in/a/old/shard.tar", "cut"})
	l := list(t, Options{Datasets: Datasets{
		Manifest:   "manifest",
		IsManifest: func(head []byte) bool { return string(head) == "ours" },
		IsFile:     func(name string) bool { return name == "kept" || name == "manifest" || name == "shard.tar" },
	}}, "in")
	expect(t, l, "b kept", "b/1.jpg 0 1", "kept/2.jpg 1 2")
	expectWarnings(t, l)
}
