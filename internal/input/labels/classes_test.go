package labels

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func series(format string, from, step, count int) (labels []string) {
	for i := range count {
		labels = append(labels, fmt.Sprintf(format, from+i*step))
	}
	return labels
}

func TestDoubts(t *testing.T) {
	split := func(text string) []string { return strings.Split(text, "/") }
	for _, c := range []struct {
		labels []string
		want   string
	}{
		{split("cat/dog/train"), ""},
		{split("a/A/b/B"), ""},
		{split("none/paper/rock"), ""},
		{series("%d", 0, 2, 500), ""},
		{series("n%08d", 1440764, 977, 500), ""},
		{slices.Repeat(series("%d", 0, 1, 100), 2), ""},
		{split("great white shark, white shark, man-eater/tiger shark, Galeocerdo cuvieri, sea tiger"), ""},
		{split("A dog runs on grass/Two cats sleep in a box"), "captions"},
		{split("Training/Validation"), "splits"},
		{series("%d", 1, 1, 200), "serial"},
		{series("item_%04d", 7, 1, 30), "serial"},
		{split("3/2000000000"), "as many outputs"},
		{split("cat./cat/dog"), "may be one class"},
		{split("ｃａｔ/cat/dog"), "may be one class"},
		{split("Cat/cat/dog"), "may be one class"},
		{split("haze/primary/haze primary"), "several classes"},
	} {
		for _, kind := range []Kind{"", Class} {
			set := Set{Rules: Rules{Kind: kind}}
			for _, label := range c.labels {
				set.Add(label)
			}
			_, err := set.Number(func(int32) string { return "here" })
			if stops := c.want != "" && kind == ""; stops != (err != nil) || stops && !strings.Contains(err.Error(), c.want) {
				t.Errorf("%q as %q: got %v, want %q", c.labels[:2], kind, err, c.want)
			}
		}
	}
}

func TestParseClasses(t *testing.T) {
	for text, want := range map[string]string{
		"dog\r\n\r\n sea  lion \r\n\"collie, rough\"\r\n": `["dog" "sea lion" "collie, rough"]`,
		`["b", "a"]`:                                     `["b" "a"]`,
		"0 dog\n1\tcat\n":                                `["dog" "cat"]`,
		"1 001.Albatross\n2 002.Auklet":                  `["(unused)" "001.Albatross" "002.Auklet"]`,
		"1 euro\n5 euro\n":                               `["1 euro" "5 euro"]`,
		"label\ncat\n":                                   "header",
		"id,name\n1,cat\n0,dog\n":                        `["dog" "cat"]`,
		"/b/bar 1\n/a/abbey 0\n":                         `["/a/abbey" "/b/bar"]`,
		"1 person\n2 bicycle\n4 car\n":                   `["(unused)" "person" "bicycle" "(unused)" "car"]`,
		"Tiere\nNr;Art\n\"1\";\"cat\"\n0.0;dog\n2;ant\n": `["dog" "cat" "ant"]`,
		",name\n0,\"12\"\" single\"\n1,LP 12\"\n":        `["12\" single" "LP 12\""]`,
		"class 1\nclass 2\n":                             `["class 1" "class 2"]`,
		"Boeing 707\nCessna 172\n":                       `["Boeing 707" "Cessna 172"]`,
		"file cabinet\ndesk\n":                           `["file cabinet" "desk"]`,
		"id,name\nn01,tench\n":                           "header",
		`{"1": "cat", "0": "dog"}`:                       `["dog" "cat"]`,
		`{"cat": 1, "dog": 0}`:                           `["dog" "cat"]`,
		`{"cat": 0, "dog": 0}`:                           "JSON",
		`{"cat": 2000000000}`:                            "JSON",
		`{"0": ["n01", "tench"]}`:                        "JSON",
	} {
		classes, _, err := ParseClasses(textOf(text, ""))
		if got := fmt.Sprintf("%q %v", classes, err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestJoin(t *testing.T) {
	words := strings.Fields
	for _, c := range []struct {
		known, listed []string
		sources       [][]string
		want          string // the numbers of each source's labels 0 and 1, and the classes
	}{
		{nil, nil, [][]string{words("dog cat"), words("ant dog")}, "0 1 2 0 [dog cat ant]"},
		{words("thé crane crane"), nil, [][]string{words("crane crane"), words("ant the\u0301")}, "1 2 3 0 [thé crane crane ant]"},
		{nil, words("c b a"), [][]string{words("a c"), nil}, "2 0 0 1 [c b a]"},
		{nil, []string{"n02 goldfish", "n01 tench, Tinca"}, [][]string{words("n01 n02")}, "1 0 [n02 n01]"},
		{nil, words("a b"), [][]string{words("a z")}, `"z", is not in list`},
		{nil, words("a"), [][]string{nil}, "only the classes 0 to 0"},
		{nil, nil, [][]string{words("a b"), nil}, "bare numbers"},
		{words("caf\ufffd b"), nil, [][]string{words("b café")}, "may or may not be"},
		{words("a b"), nil, [][]string{nil}, "bare numbers"},
		{words("a b"), words("c a"), [][]string{nil}, "2 0 [a b c]"},
	} {
		j, got := NewJoin(c.known, c.listed, "list"), ""
		for _, classes := range c.sources {
			convert, err := j.Add(classes, "source")
			for label := int32(0); label < 2 && err == nil; label++ {
				var number int32
				number, err = convert(label)
				got += fmt.Sprint(number, " ")
			}
			if err != nil {
				got += err.Error()
			}
		}
		if got += fmt.Sprint(j.Classes()); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.sources, got, c.want)
		}
	}
}
