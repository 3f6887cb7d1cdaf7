package source

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// objects is a [FileSystem] with no folders, at mem://.
type objects struct {
	content map[string]string
	opened  chan string // if set, Open reports here
	fault   error       // of Open
	read    atomic.Int64
}

func newObjects(files ...file) (*objects, Options) {
	s := &objects{content: map[string]string{}}
	for _, f := range files {
		s.content["mem://"+f.name] = f.content
	}
	return s, Options{Remote: s}
}

func (*objects) Ahead() int { return 4 }

func (s *objects) Stat(_ context.Context, path string) (Info, error) {
	for name, content := range s.content {
		if name == path || strings.HasPrefix(name, path+"/") {
			return Info{Path: path, Size: int64(len(content)), IsDir: name != path}, nil
		}
	}
	return Info{}, fs.ErrNotExist
}

func (s *objects) Walk(_ context.Context, folder string, visit func(Info) error) error {
	for _, path := range slices.Sorted(maps.Keys(s.content)) {
		if name, ok := strings.CutPrefix(path, folder+"/"); ok {
			if err := visit(Info{Path: name, Size: int64(len(s.content[path]))}); err != nil {
				return err
			}
		}
	}
	return nil
}

type object struct {
	*strings.Reader
	read *atomic.Int64
}

func (object) Close() error { return nil }

func (o object) ReadAt(p []byte, offset int64) (int, error) {
	n, err := o.Reader.ReadAt(p, offset)
	o.read.Add(int64(n))
	return n, err
}

func (s *objects) Open(_ context.Context, file Info, _ bool) (File, error) {
	if s.opened != nil {
		s.opened <- file.Path
	}
	return object{strings.NewReader(s.content[file.Path]), &s.read}, s.fault
}

func TestObjectsAreListedAsAFolderIs(t *testing.T) {
	files := append(named("in/.git/x/1.jpg in/.git/2.jpg in/ant/3.jpg in/ant/3.txt in/bee/notes.md in/cow/deep/4.png in/out/5.jpg in/out/done"),
		file{"in/cow/raw", pngStart + "R"})
	s, o := newObjects(files...)
	o.Exclude, o.Marker = "mem://in/out", "done"
	l := list(t, o, "mem://in")
	expect(t, l, "ant bee cow", "ant/3.jpg 0 3 txt=3", "cow/deep/4.png 2 4", "cow/raw 2 R")
	inFolder(t, files...)
	if same := list(t, Options{Exclude: "in/out", Marker: "done"}, "in"); l.Digest() != same.Digest() || l.PassedOver != same.PassedOver {
		t.Errorf("passed over %+v, and in a folder %+v", l.PassedOver, same.PassedOver)
	}

	s.opened = make(chan string)
	r := l.NewReader(t.Context())
	defer r.Close()
	_, err := r.Next(1)
	must(t, err)
	if path := <-s.opened; path != "mem://in/cow/deep/4.png" {
		t.Errorf("fetched %s ahead", path)
	}
}

func TestOnlyAFilesOwnFaultSkipsIt(t *testing.T) {
	s, o := newObjects(file{"in/1.jpg", "1"})
	l := list(t, o, "mem://in")
	for s.fault = range map[error]bool{errors.New("503"): true, fs.ErrNotExist: true} {
		if _, err := describe(t, l); IsFatal(err) == errors.Is(s.fault, fs.ErrNotExist) {
			t.Errorf("%v gives %v", s.fault, err)
		}
	}
	exhausted := &fs.PathError{Op: "open", Path: "1.jpg", Err: syscall.EMFILE}
	if err := readError(local{}, "1.jpg", exhausted); !IsFatal(err) || !oserr.Passing(err) {
		t.Errorf("running out of descriptors gives %v", err)
	}
}

func TestAURLIsNoFolder(t *testing.T) {
	inFolder(t, file{"s3:/data/1.jpg", "1"})
	for _, url := range []string{"s3://data", "s3:/data", "s3://dat*"} {
		if _, err := List(t.Context(), []string{url}, Options{}); err == nil || !strings.Contains(err.Error(), "is a URL") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}

func TestACompressedTarIsUnpackedAtMostTwice(t *testing.T) {
	defer func(was int) { spoolMemory = was }(spoolMemory)
	spoolMemory = 100_000
	const count = 100
	var images, later []file
	var want []string
	noise := rand.NewChaCha8([32]byte{})
	for i := range count {
		content := make([]byte, 8000)
		_, _ = noise.Read(content)
		images = append(images, file{fmt.Sprintf("%d.jpg", i), string(content)})
		later = append(later, file{fmt.Sprintf("copy%d.jpg", i), fmt.Sprintf("=>%d.jpg", i)}, file{fmt.Sprintf("%d.txt", i), fmt.Sprint(i)})
		want = append(want, fmt.Sprintf("%d.jpg -1 %s txt=%d", i, content, i))
	}
	for i := range count {
		want = append(want, fmt.Sprintf("copy%d.jpg -1 %s", count-1-i, images[count-1-i].content))
	}
	slices.Reverse(later)
	packed := gzipOf(t, tarOf(t, append(images, later...)...))
	s, o := newObjects(file{"in.tgz", packed})
	l := list(t, o, "mem://in.tgz")
	s.read.Store(0)
	got, err := describe(t, l)
	if must(t, err); !slices.Equal(got, want) {
		t.Error("the content differs")
	}
	if read := s.read.Load(); read > 2*int64(len(packed)) {
		t.Errorf("read %d bytes of an archive of %d", read, len(packed))
	}
}

func TestLinkedMembers(t *testing.T) {
	inFolder(t, file{"in", packers(t)[".TGZ"](file{"0.cls", "3"}, file{"0.jpg", "A"}, file{"0.txt", "same"}, file{"1.cls", "=>0.cls"}, file{"1.jpg", "B"}, file{"1.txt", "=>0.txt"})})
	expect(t, list(t, Options{}, "in"), "", "0.jpg 3 A txt=same", "1.jpg 3 B txt=same")
}

func TestSelectReadsManyArchivesAtRandom(t *testing.T) {
	var files []file
	var order []int
	var want []string
	for i := range 3 * maxOpen {
		files = append(files, file{fmt.Sprintf("in/c%02d.tar", i), tarOf(t, file{"a.jpg", "A"}, file{"a.json", "J"}, file{"b.jpg", "B"})})
		order, want = append(order, 2*(i*5%(3*maxOpen))), append(want, fmt.Sprintf("c%02[1]d/a.jpg %[1]d A json=J", i*5%(3*maxOpen)))
	}
	inFolder(t, append(files, file{"packed.tgz", packers(t)[".TGZ"](file{"a.jpg", "A"})})...)
	l := list(t, Options{}, "in")
	expect(t, l.Select(order), strings.Join(l.Classes, " "), want...)
	if l.InOrder() != "" || list(t, Options{NoLabels: true}, "in", "packed.tgz").InOrder() != "packed.tgz" {
		t.Error("only a compressed tar must be read in order")
	}
}
