package labels

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

func TestLongTextsKeepEveryLetterAndLine(t *testing.T) {
	t.Parallel()
	inUTF8 := [][2]string{{"a", "a"}, {"é", "é"}, {"日本語", "日本語"}, {"😀", "😀"}, {"e\u0301", "é"}, {"\ufeff", ""}, {"1\r\n", "1\n"}}
	in1252 := [][2]string{{"a", "a"}, {"\xe9\xe8 ", "éè "}, {"x\x80", "x€"}, {"1\r", "1\n"}}
	random := rand.New(rand.NewPCG(1, 2))
	for name, form := range map[string]struct {
		pieces [][2]string
		save   func(string) string
	}{"UTF-8": {inUTF8, strings.Clone}, "UTF-16": {inUTF8, utf16}, "Windows-1252": {in1252, strings.Clone}} {
		var saved, want, got strings.Builder
		for saved.Len() < 3*lookAhead {
			piece := form.pieces[random.IntN(len(form.pieces))]
			saved.WriteString(piece[0])
			want.WriteString(piece[1])
		}
		last := 0
		err := textOf(form.save(saved.String()+"z"), "windows-1252").read(func(r *bufio.Reader) error {
			return eachLine(r, func(l line) bool { got.WriteString(l.text + "\n"); last = l.number; return true })
		})
		if err != nil || got.String() != want.String()+"z\n" || last != strings.Count(got.String(), "\n") {
			t.Errorf("%s: the text changed, or gave %v", name, err)
		}
	}
}

func TestALargeTableMayNameItsImagesLate(t *testing.T) {
	t.Parallel()
	for head, format := range map[string]string{"file,label\n": "%s,%d\n", "": `{"file": %q, "label": %d}` + "\n"} {
		text := head + strings.Repeat(fmt.Sprintf(format, "other9.jpg", 1), 11_000) + fmt.Sprintf(format, "b2.JPEG", 5) + fmt.Sprintf(format, "a1.JPEG", 7)
		if got := outcome(text, three, options{}); got != "[7 5 -1] []" {
			t.Errorf("%q: got %s", format, got)
		}
	}
}

// endless repeats a text, and notes the most memory that was in use meanwhile.
type endless struct {
	text        string
	given, most uint64
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.given%uint64(len(e.text)):])
	if e.given += uint64(n); e.given%(8<<20) < uint64(n) {
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		e.most = max(e.most, memory.HeapAlloc)
	}
	return n, nil
}

func TestALargeFileOfAnnotationsIsNeverHeldWhole(t *testing.T) {
	const size = 40 << 20
	middle := &endless{text: strings.Repeat(`{"segmentation": [[`+strings.Repeat("510.66,", 300)+`1]], "image_id": 9},`, 100)}
	text := Text{Open: func() (io.ReadCloser, error) {
		return io.NopCloser(io.MultiReader(strings.NewReader(`{"info": {}, "annotations": [`), io.LimitReader(middle, size), strings.NewReader(`"b2.JPEG"`))), nil
	}}
	if table, describes, err := Examine(text, NewIndex(three, Encoding{}), Reading{}); table != nil || !describes || err != nil || middle.most > size/2 {
		t.Errorf("got %v, %v and %v, with %d bytes in use", table, describes, err, middle.most)
	}
}

func TestExamine(t *testing.T) {
	t.Parallel()
	images := append(names{"0.png", "1.png", "é (1).png", "pie/1005649.jpg"}, three...)
	for text, want := range map[string]string{
		`{"username": "a1", "key": "secret", "id": 1}`: "",
		"epoch,loss\n0,2.5\n1,1.25\n":                  "",
		"cat\ndog\n":                                   "",
		"a\x001\x00.\x00J\x00P\x00E\x00G\x00":          "error",
		"\x00\x01":                                     "",
		`{"images": [{"file_name": "a1.JPEG"}], "annotations": []}`:     "kept",
		`{"info": 1, "notes": [{"image_id": 1}]}`:                       "kept",
		`{"info": 1, "x": ["\u00e9 (1).png"]}`:                          "kept",
		`{"pie": ["pie/1005649"], "soup": []}`:                          "kept",
		"<dataset>\n<image file='a1.JPEG'/>\n</dataset>":                "kept",
		"a1.JPEG#0\ta heron\n":                                          "kept",
		"pie/1005649\n":                                                 "table",
		"a1.JPEG 0 10 63 58\n":                                          "table",
		"a1.JPEG a heron on a post\n":                                   "table",
		"1 a1.JPEG\n2 b2.JPEG\n":                                        "table",
		"a1.JPEG,train\nb2.JPEG,test\n":                                 "table",
		"id,breed,age\n0,pug,3\n1,collie,\n":                            `table ["breed" "age"] ["pug",3] ["collie",null]`,
		"Bild;Nr;Wert\na1.JPEG;007;2,5\n":                               `table ["Nr" "Wert"] ["007",2.5]`,
		"image,caption\na1.JPEG,red, <b>\n":                             `table ["caption"] ["red, <b>"]`,
		`{"file_name": "a1.JPEG", "labels": [{"box": [1, 2]}], "n": 1}`: `table ["labels" "n"] [[{"box":[1,2]}],1]`,
		"id,label\n0,cat\n1,dog\n":                                      `labelled ["label"] ["cat"] ["dog"]`,
		"a1.JPEG 3\nb2.JPEG 0\n":                                        "perhaps",
		"a1.JPEG\tn07\t0\t32\t44\t62\n":                                 "perhaps",
		`{"a1.JPEG": 3}`:                                                "perhaps",
		"left,right,label\na1,b2,1\nb2,a1,0\n":                          "error",
	} {
		got := ""
		switch table, describes, err := Examine(textOf(text, ""), NewIndex(images, Encoding{}), Reading{}); {
		case err != nil:
			got = "error"
		case table != nil:
			if got = "table"; table.HasLabelColumn() {
				got = "labelled"
			} else if table.MayHoldLabels() {
				got = "perhaps"
			}
			if titles, each := table.Fields(false); titles != nil {
				got += fmt.Sprintf(" %q", titles)
				err = each(func(_ int, values []byte) error { got += " " + strings.TrimSpace(string(values)); return nil })
			}
			if err != nil {
				got = err.Error()
			}
		case describes:
			got = "kept"
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
