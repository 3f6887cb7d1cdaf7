package shard

import (
	"bytes"
	"errors"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var exampleSample = Sample{Image: []byte("RQMF and so on"), Extras: []Member{{"json", []byte("{}"), ""}, {"mask.png", []byte("x"), "masks,%\t/a.png"}}}

// exampleShard has two images, of which one has an awkward name, around a skipped input.
func exampleShard(t testing.TB) ([]byte, *Index) {
	t.Helper()
	x := &Index{Dataset: "0123456789abcdef", Number: 3, Entries: []Entry{
		{Name: "a.jpg", Key: "a", Status: OK, Labelled: true, Width: 3, Height: 2, OriginalWidth: 30, OriginalHeight: 20, SourceSize: 9, SourceCRC: 0xfffffffe, Notes: DroppedAlpha | MissedTarget},
		{Name: "b.jpg", Key: "b", Status: Unreadable},
		{Name: "100%\t\n\xff\uFFFD é.png", Key: strings.Repeat("é", 90), Status: OK, Labelled: true, Label: 999},
	}}
	var tar bytes.Buffer
	for i := range x.Entries {
		if e := &x.Entries[i]; e.Status == OK {
			check(t, PlaceInTar(&tar, e, exampleSample, int64(tar.Len())))
		} else {
			e.Start = int64(tar.Len())
		}
	}
	end, err := TarEnd(x.Marshal())
	check(t, err)
	return append(tar.Bytes(), end...), x
}

func TestShardRoundTrip(t *testing.T) {
	file, want := exampleShard(t)
	got, err := ReadTarIndex(bytes.NewReader(file), int64(len(file)))
	check(t, err)
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
	if text := want.Marshal(); !utf8.Valid(text) || len(text)%blockSize != 0 {
		t.Errorf("the index is not whole blocks of UTF-8: %q", text)
	}
	e := &got.Entries[2]
	if sample, err := SampleFromTar(file[e.Start:][:e.Span], e); err != nil || !reflect.DeepEqual(sample, exampleSample) {
		t.Errorf("got %q, %v", sample, err)
	}
}

func TestIndexLineIsAsDocumented(t *testing.T) {
	e := Entry{
		Name: "c/a%.jpg", Key: "c/a%", Status: OK, Labelled: true, Label: 7, Offset: 512, Length: 14, Width: 3, Height: 2,
		SourceSize: 9, SourceCRC: 0xab, Span: 2048, CRC: 0xcd, Notes: DroppedDepth | MissedTarget, Extras: []string{"json", "txt"},
	}
	want := "c/a%25.jpg\tc/a%25\tok\t7\t512\t14\t3\t2\t9\tab\t2048\tcd\tdepth,missed\tjson/txt"
	if got := string(e.appendLine(nil)); got != want+"\n" {
		t.Errorf("got %q", got)
	}
	e.OriginalWidth, e.OriginalHeight, e.Paths = 30, 20, []string{"", "text/a,b.txt"}
	want += "\t30\t20\t,text/a%2Cb.txt"
	if got := string(e.appendLine(nil)); got != want+"\n" {
		t.Errorf("got %q", got)
	}
	var got Entry
	if err := got.parseLine(want + "\ta later field"); err != nil || !reflect.DeepEqual(got, e) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestSalvage(t *testing.T) {
	file, x := exampleShard(t)
	last := x.Entries[2]
	found := Salvage(bytes.NewReader(file), int64(len(file)))
	want := Entry{
		Name: last.Key + ".rqmf", Key: last.Key, Status: OK, Extras: last.Extras, Labelled: true, Label: 999,
		Offset: last.Offset, Length: last.Length, Start: last.Start, Span: last.Span,
	}
	if !found.Whole || len(found.Entries) != 2 || !reflect.DeepEqual(found.Entries[1], want) {
		t.Fatalf("got %+v", found)
	}
	clear(file[:blockSize])
	if found = Salvage(bytes.NewReader(file), int64(len(file))); found.Whole || !reflect.DeepEqual(found.Entries, []Entry{want}) {
		t.Fatalf("without the first header: got %+v", found)
	}
}

func exampleManifest(t testing.TB) (*Manifest, []byte) {
	t.Helper()
	m := &Manifest{Layout: Shards, Inputs: 2001, ShardSize: 1000, Classes: []string{"a"}, Settings: Settings{Profile: "paper", Gamma: new(0.0)}}
	data, err := m.Marshal()
	check(t, err)
	return m, data
}

func TestManifest(t *testing.T) {
	want, data := exampleManifest(t)
	got, err := ParseManifest(data)
	if first, end := want.Slots(2); err != nil || !reflect.DeepEqual(got, want) || got.Shards != 3 || first != 2000 || end != 2001 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if _, err := ParseManifest(bytes.Replace(data, []byte(`"version": 3`), []byte(`"version": 4`), 1)); !errors.Is(err, ErrNewer) {
		t.Errorf("a later version gave %v", err)
	}
	if _, err := ParseManifest(bytes.Replace(data, []byte(`"shards": 3`), []byte(`"shards": 2`), 1)); err == nil {
		t.Error("a manifest with too few shards was accepted")
	}
}

func keysOf(layout Layout, names []string) []string {
	keys, all := NewKeys(layout, "png", len(names), func(i int) string { return names[i] }), make([]string, len(names))
	for i := range all {
		all[i] = keys.Key(i)
	}
	return all
}

func TestKeys(t *testing.T) {
	for _, c := range []struct {
		layout      Layout
		names, want string
	}{
		{Files, "a/b.jpg|v1.2/c.d.JPEG|plain", "a/b|v1.2/c.d|plain"},
		{Shards, "v1.2/c.d.JPEG|v1.2/c_d.jpg|__x__/a.jpg", "v1.2/c_d|v1.2/c_d_jpg|-__x__/a"},
		{Files, "a.jpg|a.png|a_png.jpg|A.png", "a|a_png_2|a_png|A_png_3"},
		{Files, "a.jpg|a.jpg|a.jpg", "a|a_jpg|a_jpg_2"},
		{Files, "é.jpg|e\u0301.jpg", "é|e\u0301_jpg"},
		{Files, "a.jpg|a.png/b.jpg", "a_jpg|a.png/b"},
		{Files, "../../x.jpg|/etc/y.jpg|..\\z.jpg|...jpg|", "x|etc/y|.._z|...jpg|_"},
	} {
		if got := strings.Join(keysOf(c.layout, strings.Split(c.names, "|")), "|"); got != c.want {
			t.Errorf("%s in %s: got %s, want %s", c.names, c.layout, got, c.want)
		}
	}
}

func FuzzKeys(f *testing.F) {
	f.Add("a.jpg|a.png|../a|a.png/b|__x__/y.z.w")
	f.Fuzz(func(t *testing.T, joined string) {
		for _, layout := range []Layout{Shards, Files} {
			keys := keysOf(layout, strings.Split(joined, "|"))
			for i, key := range keys {
				dotted := layout == Shards && strings.Contains(filepath.Base(key), ".")
				climbs := slices.Contains(strings.Split(key, "/"), "..") || strings.HasPrefix(key, "/") || strings.Contains(key, `\`)
				if key == "" || dotted || climbs || !utf8.ValidString(key) || slices.Index(keys, key) != i {
					t.Fatalf("key %d of %q in %s", i, keys, layout)
				}
			}
		}
	})
}

func FuzzManifest(f *testing.F) {
	_, data := exampleManifest(f)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := ParseManifest(data); err == nil {
			if first, end := m.Slots(m.EndShard() - 1); m.Shards > 0 && (first >= end || end != m.Inputs) {
				t.Fatalf("the last shard of %+v is %d to %d", m, first, end)
			}
		}
	})
}

// FuzzIndex signs the text, as the fuzzer would otherwise never get past the checksum.
func FuzzIndex(f *testing.F) {
	_, x := exampleShard(f)
	f.Add(bytes.TrimRight(x.Marshal()[:len(x.Marshal())-trailerSize], "\n"))
	f.Fuzz(func(t *testing.T, body []byte) {
		x, err := ParseIndex(slices.Concat(body, trailerOf(body)))
		if err != nil {
			return
		}
		if again, err := ParseIndex(x.Marshal()); err != nil || !reflect.DeepEqual(again, x) {
			t.Fatalf("%+v became %+v, %v", x, again, err)
		}
	})
}

func FuzzShard(f *testing.F) {
	file, _ := exampleShard(f)
	f.Add(file)
	f.Fuzz(func(_ *testing.T, file []byte) {
		entries := Salvage(bytes.NewReader(file), int64(len(file))).Entries
		if x, err := ReadTarIndex(bytes.NewReader(file), int64(len(file))); err == nil {
			entries = append(entries, x.Entries...)
		}
		for _, e := range entries {
			if e.Status == OK {
				_, _ = SampleFromTar(file[e.Start:len(file):len(file)][:e.Span], &e) // it must only not panic
			}
		}
	})
}
