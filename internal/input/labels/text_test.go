package labels

import (
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
)

func TestLongTextsKeepEveryLetter(t *testing.T) {
	inUTF8 := [][2]string{{"a", "a"}, {"é", "é"}, {"日本語", "日本語"}, {"😀", "😀"}, {"e\u0301", "é"}, {"\ufeff", ""}, {" 12\n", " 12\n"}}
	in1252 := [][2]string{{"a", "a"}, {"\xe9\xe8 ", "éè "}, {"x\x80", "x€"}, {" 12\n", " 12\n"}}
	random := rand.New(rand.NewPCG(1, 2))
	for name, form := range map[string]struct {
		pieces [][2]string
		save   func(string) string
	}{
		"UTF-8":             {inUTF8, strings.Clone},
		"UTF-8 with a mark": {inUTF8, func(text string) string { return "\ufeff" + text }},
		"UTF-16":            {inUTF8, utf16},
		"Windows-1252":      {in1252, strings.Clone},
		"joined":            {append(in1252, inUTF8...), func(text string) string { return "\n" + text }},
	} {
		for range 20 {
			var saved, want strings.Builder
			for range 20_000 {
				piece := form.pieces[random.IntN(len(form.pieces))]
				saved.WriteString(piece[0])
				want.WriteString(piece[1])
			}
			file := form.save(saved.String())
			whole, err := ReadText(strings.NewReader(file))
			halved, _ := ReadText(iotest.HalfReader(strings.NewReader(file)))
			if err != nil || strings.TrimPrefix(whole, "\n") != want.String() || halved != whole || decode(file) != whole {
				t.Fatalf("%s: the text changed, or gave %v", name, err)
			}
		}
	}
}
