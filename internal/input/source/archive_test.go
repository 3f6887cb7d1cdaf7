package source

import (
	"archive/zip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestArchiveIsListedInStoredOrder(t *testing.T) {
	long := strings.Repeat("é", 90) + ".jpg"
	for extension, pack := range packers(t) {
		t.Run(extension, func(t *testing.T) {
			inFolder(t, file{"any name", pack(
				file{"./train/", ""}, file{"./train/ant/", ""}, file{"./train/dog/" + long, "A"}, file{"./train/cat/raw", pngStart + "B"},
				file{"./train/cat/._b.jpg", "-"}, file{"__MACOSX/train/b.jpg", "-"}, file{"README", "text"}, file{`train\cat\c.JPG`, ""})})
			l := list(t, Options{}, "any name")
			expect(t, l, "ant cat dog", "train/dog/"+long+" 2 A", "train/cat/raw 1 B", "train/cat/c.JPG 1 ")
			if want := (PassedOver{Hidden: 2, NotImages: 1}); l.PassedOver != want {
				t.Errorf("passed over %+v, want %+v", l.PassedOver, want)
			}
		})
	}
}

func TestArchiveOfClassArchives(t *testing.T) {
	for outerExtension, outer := range packers(t) {
		for extension, inner := range packers(t) {
			t.Run(extension+" in "+outerExtension, func(t *testing.T) {
				inFolder(t, file{"train", outer(
					file{"n02" + extension, inner(file{"b.jpg", "B"}, file{"a.jpg", "A"})},
					file{"n01" + extension, inner(file{"c.jpg", "C"})})})
				if strings.EqualFold(extension, ".zip") && (outerExtension == ".TGZ" || outerExtension == ".zip") {
					if _, err := List(t.Context(), []string{"train"}, Options{}); !IsFatal(err) {
						t.Errorf("a zip that cannot seek gives %v", err)
					}
					return
				}
				expect(t, list(t, Options{}, "train"), "n01 n02", "n02/b.jpg 1 B", "n02/a.jpg 1 A", "n01/c.jpg 0 C")
			})
		}
	}
}

func TestArchivesInAFolder(t *testing.T) {
	inFolder(t, file{"in/n01.tar", tarOf(t, file{"a.jpg", "A"})}, file{"in/n02.zip", zipOf(t, zip.Store, file{"caf\x82.jpg", "B"})})
	expectError(t, Options{}, "--encoding")
	expect(t, list(t, Options{Encoding: "cp437"}, "in"), "n01 n02", "n01/a.jpg 0 A", "n02/café.jpg 1 B")
	expect(t, list(t, Options{Encoding: "cp437"}, "in/n01.tar", "in/n02.zip"), "n01 n02", "n01/a.jpg 0 A", "n02/café.jpg 1 B")

	must(t, os.WriteFile("in/loose.jpg", []byte("C"), 0o666))
	l := list(t, Options{}, "in")
	expect(t, l, "", "loose.jpg -1 C")
	expectWarnings(t, l, "passed over 2 archives")
}

func TestTablesOfMetadataArePassedOver(t *testing.T) {
	inFolder(t, file{"in/00000.tar", tarOf(t, file{"1.jpg", "A"}, file{"1.txt", "a cat"})}, file{"in/00000.parquet", "PAR1"}, file{"in/other.parquet", "PAR1"})
	l := list(t, Options{}, "in")
	expect(t, l, "", "1.jpg -1 A txt=a cat")
	expectWarnings(t, l, "passed over 1 table beside other images, such as in/other.parquet")
}

func TestWebDatasetSamples(t *testing.T) {
	for _, extension := range []string{".tar", ".TGZ"} {
		pack := packers(t)[extension]
		inFolder(t,
			file{"in/s-000" + extension, pack(
				file{"k/1.cls", "7\n"}, file{"k/1.json", "{}"}, file{"k/1.jpg", "A"}, file{"k/1.mask.png", "M"},
				file{"k/2.png", "B"}, file{"k/2.cls", "0"}, file{"k/3.cls", "5"}, file{"k/4.jpg", "C"})},
			file{"in/s-001" + extension, pack(
				file{"cat.1.jpg", "D"}, file{"cat.1.cls", "1"}, file{"cat.2.txt", "two"}, file{"cat.2.jpg", "E"}, file{"cat.2.cls", "2"})},
			file{"captions/00000" + extension, pack(file{"1.jpg", "A"}, file{"1.txt", "a cat"})},
			file{"captions/00001" + extension, pack(file{"2.jpg", "B"}, file{"2.txt", "a dog"})},
			file{"named" + extension, pack(file{"1.jpg", "A"}, file{"1.cls", "dog"}, file{"2.jpg", "B"}, file{"2.cls", "cat"})})
		l := list(t, Options{AskedKind: "class"}, "in")
		expect(t, l, "", "k/1.jpg 7 A json={} mask.png=M", "k/2.png 0 B", "k/4.jpg -1 C", "cat.1.jpg 1 D", "cat.2.jpg 2 E txt=two")
		expect(t, list(t, Options{}, "captions"), "", "1.jpg -1 A txt=a cat", "2.jpg -1 B txt=a dog")
		expect(t, list(t, Options{}, "named"+extension), "cat dog", "1.jpg 1 A", "2.jpg 0 B")
	}
}

func TestLinksAndOddNamesInATar(t *testing.T) {
	for _, extension := range []string{".tar", ".TGZ"} {
		inFolder(t, file{"in", packers(t)[extension](
			file{"ahead.jpg", "->hard.jpg"}, file{"/a.jpg", "A"}, file{"../../b\xff.jpg", "B"}, file{"hard.jpg", "=>a.jpg"},
			file{"out.jpg", "->/etc/passwd"}, file{"loop.jpg", "->loop.jpg"}, file{"b\xff.jpg", "C"})})
		l := list(t, Options{}, "in")
		expect(t, l, "", "ahead.jpg -1 A", "a.jpg -1 A", "b\xff.jpg -1 B", "hard.jpg -1 A", "out.jpg -1 fails", "loop.jpg -1 fails", "b\xff.jpg -1 C")
		expectWarnings(t, l, "1 image has the name of an earlier one")
	}
}

func TestPaddedAndJoinedGzip(t *testing.T) {
	plain := tarOf(t, file{"a.jpg", "A"}, file{"b.jpg", "B"})
	plain += strings.Repeat("\x00", 1<<16-len(plain))
	inFolder(t, file{"in", gzipOf(t, plain[:700]) + gzipOf(t, plain[700:]) + "\x00\x00\x00"})
	expect(t, list(t, Options{}, "in"), "", "a.jpg -1 A", "b.jpg -1 B")
}

// outcome lists and reads an archive.
func outcome(t testing.TB, content string, o Options) ([]string, error) {
	must(t, os.WriteFile("in.tar", []byte(content), 0o666))
	l, err := List(t.Context(), []string{"in.tar"}, o)
	if err != nil {
		return nil, err
	}
	return describe(t, l)
}

func TestEveryCutIsAnError(t *testing.T) {
	inFolder(t)
	for extension, pack := range packers(t) {
		whole := pack(file{"a.jpg", "A"}, file{strings.Repeat("b", 120) + ".jpg", "B"}, file{"c.tar", tarOf(t, file{"c.jpg", "C"})})
		step := 1 << (len(whole) / 1000) // meets every block boundary
		for n := 0; n < len(whole); n += step {
			if _, err := outcome(t, whole[:n], Options{}); !IsFatal(err) || !strings.HasPrefix(err.Error(), "in.tar") {
				t.Fatalf("%s cut at %d of %d: got %v", extension, n, len(whole), err)
			}
		}
	}
}

func TestDamageIsAnError(t *testing.T) {
	inFolder(t)
	files := []file{{"a.jpg", "AAAA"}, {"b.jpg", "BBBB"}, {"c.jpg", strings.Repeat("C", 30_000)}}
	plain := tarOf(t, files...)
	packed := gzipOf(t, plain)
	zeroed := func(from, to int) string { return plain[:from] + strings.Repeat("\x00", to-from) + plain[to:] }
	for about, content := range map[string]string{
		"a header":              strings.Replace(plain, "b.jpg", "x.jpg", 1),
		"a zeroed member":       zeroed(1024, 2048),
		"a zeroed tail":         zeroed(1024, len(plain)),
		"a cut tar, compressed": gzipOf(t, plain[:1024]),
		"a cut tar in a tar":    tarOf(t, file{"n01.tar", plain[:1024]}),
		"gzip's checksum":       packed[:len(packed)-8] + "1234" + packed[len(packed)-4:],
		"a zip's member":        strings.Replace(zipOf(t, zip.Store, files...), "BBBB", "BxBB", 1),
	} {
		if _, err := outcome(t, content, Options{}); !IsFatal(err) {
			t.Errorf("%s: got %v", about, err)
		}
	}
}

func TestArchiveThatChangesIsAnError(t *testing.T) {
	inFolder(t, file{"in.tar", tarOf(t, file{"a.jpg", "A"})})
	l := list(t, Options{}, "in.tar")
	must(t, os.WriteFile("in.tar", []byte(tarOf(t, file{"z.jpg", "Z"}, file{"a.jpg", "A"})), 0o666))
	if _, err := describe(t, l); !IsFatal(err) {
		t.Errorf("got %v", err)
	}
}

func TestLimits(t *testing.T) {
	inFolder(t, file{"big.jpg", "12345"})
	expect(t, list(t, Options{MaxBytes: 4}, "big.jpg"), "", "big.jpg -1 fails")
	for extension, pack := range packers(t) {
		content := pack(file{"a.jpg", "12345"}, file{"b.jpg", "1234"})
		if _, err := outcome(t, content, Options{MaxMembers: 1}); !errors.Is(err, ErrTooManyMembers) {
			t.Errorf("%s: got %v", extension, err)
		}
		got, err := outcome(t, content, Options{MaxMembers: 2, MaxBytes: 4})
		if !slices.Equal(got, []string{"a.jpg -1 fails", "b.jpg -1 1234"}) {
			t.Errorf("%s: got %q, %v", extension, got, err)
		}
	}
	nested := tarOf(t, file{"a.jpg", "A"})
	for range maxNesting {
		nested = tarOf(t, file{"a.tar", nested})
	}
	if _, err := outcome(t, nested, Options{}); !IsFatal(err) {
		t.Errorf("deep nesting gives %v", err)
	}
}

func numbered(count int) []file {
	files := make([]file, count)
	for i := range files {
		files[i] = file{fmt.Sprintf("n%08d/ILSVRC2012_val_%08d.JPEG", i%1000, i), fmt.Sprint(i)}
	}
	return files
}

func TestWorkersReadASubset(t *testing.T) {
	files := numbered(300)
	for extension, pack := range packers(t) {
		inFolder(t, file{"a" + extension, pack(files[:150]...)}, file{"b" + extension, pack(files[150:]...)})
		r := list(t, Options{}, ".").NewReader(t.Context())
		var workers sync.WaitGroup
		for i := 5; i < len(files); i += 7 {
			item, err := r.Next(i)
			must(t, err)
			workers.Go(func() {
				if got, err := item.Read(make([]byte, 2)); err != nil || string(got.Image) != files[i].content {
					t.Errorf("%s: input %d is %q, %v", extension, i, got.Image, err)
				}
			})
		}
		workers.Wait()
		if r.Close(); len(r.open) != 0 {
			t.Errorf("%s: %d files are still open", extension, len(r.open))
		}
	}
}

func TestListingIsCompact(t *testing.T) {
	const count = 20_000
	inFolder(t, file{"in.tar", tarOf(t, numbered(count)...)})
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := live()
	l := list(t, Options{}, "in.tar")
	if got, want := l.Name(count-1), numbered(count)[count-1].name; got != want {
		t.Errorf("the last name is %q, want %q", got, want)
	}
	if each := (live() - before) / int64(l.Len()); each > 110 {
		t.Errorf("%d bytes for each input", each)
	}
}

func FuzzArchive(f *testing.F) {
	for _, pack := range packers(f) {
		f.Add([]byte(pack(file{"a/1.jpg", "A"}, file{"a/1.cls", "3"}, file{"a/1.json", "{}"}, file{"b/2.jpg", "=>a/1.jpg"})))
		f.Add([]byte(pack(file{"n01.tgz", gzipOf(f, tarOf(f, file{"x", pngStart}))}, file{"n02.zip", zipOf(f, zip.Store, file{"y.png", "Y"})})))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		inFolder(t)
		must(t, os.WriteFile("in.tar", data, 0o666))
		l, err := List(t.Context(), []string{"in.tar"}, Options{MaxBytes: 1 << 20})
		if err != nil {
			return
		}
		for i := range l.Len() {
			if name := strings.ToValidUTF8(l.Name(i), "?"); !fs.ValidPath(name) {
				t.Fatalf("the name %q could lead outside a folder", name)
			}
		}
		if _, err := describe(t, l); err != nil && !IsFatal(err) {
			t.Fatal(err)
		}
	})
}
