package labels

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// names are images in the folder /data/val.
type names []string

func (n names) Len() int          { return len(n) }
func (n names) Name(i int) string { return n[i] }
func (n names) Path(i int) string { return "/data/val/" + n[i] }

var three = names{"a1.JPEG", "b2.JPEG", "c3.png"}

func utf16(text string) string {
	encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return encoded
}

// options say how a test reads a file.
type options struct {
	Reading
	Rules
	encoding string
}

// assigned has the class number of each image, or for other kinds its label as it is stored.
type assigned struct {
	Numbered
	Labels []int32
	Texts  []string
	Fit
}

func textOf(content, encoding string) Text {
	e, _ := ParseEncoding(encoding)
	return TextOf([]byte(content), e)
}

func assignWith(content string, images Images, how options) (a assigned, err error) {
	text := textOf(content, how.encoding)
	table, err := ReadTable(text, NewIndex(images, text.Encoding), how.Reading)
	all := NewAssignment(images.Len(), how.Rules)
	if err == nil {
		a.Fit, err = all.Take(table, "table")
	}
	if err == nil {
		a.Numbered, err = all.Number()
	}
	for _, id := range all.IDs {
		switch {
		case err != nil:
		case id == None:
			a.Labels, a.Texts = append(a.Labels, None), append(a.Texts, "")
		case a.Kind == Class:
			a.Labels = append(a.Labels, a.Numbers[id])
		default:
			a.Texts = append(a.Texts, a.Values[id])
		}
	}
	return a, err
}

func assign(content string, images Images) (assigned, error) {
	return assignWith(content, images, options{})
}

var sameLabels = map[string]string{
	"Caffe":               "a1.JPEG 65\nb2.JPEG 970\nc3.png 0\n",
	"tabs":                "a1.JPEG\t65\nb2.JPEG\t970\nc3.png\t0",
	"mixed blanks":        "  a1.JPEG   65 \nb2.JPEG\t970\n\nc3.png \t0\n",
	"header":              "filename,label\na1.JPEG,65\nb2.JPEG,970\nc3.png,0\n",
	"unknown header":      "Bild;Klasse\na1.JPEG;65\nb2.JPEG;970\nc3.png;0\n",
	"spreadsheet":         "\ufeffsep=;\r\nMy labels;;\r\n;;\r\nimage;label;\r\na1.JPEG;65;\r\nb2.JPEG;970;\r\nc3.png;0;\r\n;;\r\n",
	"old Mac":             "a1.JPEG,65\rb2.JPEG,970\rc3.png,0\r",
	"UTF-16":              utf16("a1.JPEG\t65\r\nb2.JPEG\t970\r\nc3.png\t0\r\n"),
	"no extension":        "id label\nc3 0\nb2 970\na1 65\n",
	"other extension":     "a1.bmp 65\nb2.bmp 970\nc3.bmp 0\n",
	"other case":          "A1.jpeg 65\nB2.jpeg 970\nC3.PNG 0\n",
	"quotes":              "\"a1.JPEG\", \"65\"\n\"b2.JPEG\", \"970\"\n\"c3.png\", \"0\"\n",
	"label first":         "65 a1.JPEG\n970 b2.JPEG\n0 c3.png\n",
	"data frame":          ",file,y\n0,a1.JPEG,65.0\n1,b2.JPEG,970.0\n2,c3.png,0.0\n",
	"more columns":        "split,path,width,Label\nval,a1.JPEG,500,65\nval,b2.JPEG,20,970\nval,c3.png,7,0\n",
	"NumPy":               "a1 6.500e+01\nb2 9.700e+02\nc3 0.000e+00\n",
	"line break":          "id,note,label\na1,\"two\n\"\"lines\"\"\",65\nb2,,970\nc3,,0\n",
	"many line breaks":    "id,note,label\na1,\"" + strings.Repeat("b2,x,7\n", 50) + "\",65\nb2,,970\nc3,,0\n",
	"two broken fields":   "id,a,b,c,label\na1,\"x\ny\",\"z,\",\"b2,1\n\"\"2\",65\n\"b2\",,,,970\nc3,,,,0\n",
	"comments":            "# image label\na1.JPEG 65\n# checked\nb2.JPEG 970\nc3.png 0\n",
	"own folder":          "./val/a1.JPEG 65\nval/b2.JPEG 970\n/data/val/c3.png 0\n",
	"another machine":     `C:\sets\a1.JPEG,65` + "\n" + `C:\sets\b2.JPEG,970` + "\n" + `C:\sets\c3.png,0`,
	"JSON map":            `{"a1.JPEG": 65, "b2": 970, "c3.png": 0}`,
	"JSON map of objects": `{"a1": {"label": 65, "w": 1}, "b2": {"label": 970}, "c3": {"label": 0}}`,
	"JSON pairs":          "{\"labels\": [\n[\"a1.JPEG\", 65],\n[\"b2.JPEG\", 970], [\"c3.png\", 0]]}",
	"joined, repeated":    "id,label\na1,65\nb2,970\n\ufeffid,label\nb2,970\nc3,0\n",
}

func TestFormsOfOneFile(t *testing.T) {
	for form, text := range sameLabels {
		got, err := assign(text, three)
		if err != nil || !slices.Equal(got.Labels, []int32{65, 970, 0}) || got.Classes != nil || got.Unused != 0 {
			t.Errorf("%s: got %+v, %v", form, got, err)
		}
	}
}

func TestAssign(t *testing.T) {
	for _, c := range []struct {
		about, text string
		images      names
		want        string // labels, classes and the count of unused lines
	}{
		{"Kaggle", "ImageId,PredictionString\nb2,n03 85 1 499 272 \na1,n01 1 2 3 4 n01 5 6 7 8 \nz9,n02 1 1 9 9 \n", three, `[0 2 -1] ["n01" "n02" "n03"] 1`},
		{"Kaggle rearranged", "PredictionString,ImageId,n\nn03 8 1 9 2,b2,1\nn01 0.5 1 2 3 4,a1,2\n,c3,3\n", three, `[0 1 -1] ["n01" "n03"] 0`},
		{"names that look alike", "a1,un thé\nb2,un\u00a0the\u0301\n", three, `[0 0 -1] ["un thé"] 0`},
		{"Tiny ImageNet", "a1.JPEG\tn07\t0\t32\t44\t62\nb2.JPEG\tn04\t52\t55\t57\t59\n", three, `[1 0 -1] ["n04" "n07"] 0`},
		{"class names with spaces", "a1.JPEG sea lion\nb2.JPEG cat\nc3.png tench, Tinca tinca\n", three, `[1 0 2] ["cat" "sea lion" "tench, Tinca tinca"] 0`},
		{"unknown header over names", "pic,breed\na1,pug\nb2,\"collie, rough\"\nc3,\n", three, `[1 0 -1] ["collie, rough" "pug"] 0`},
		{"a total is no class", "a1,pug\nb2,collie\nTotal,2\n", three, `[1 0 -1] ["collie" "pug"] 1`},
		{"the first line is unused", "z9.png ant\na1.JPEG bee\n", three, `[1 -1 -1] ["ant" "bee"] 1`},
		{"negative", "a1 -1\nb2 4\n", three, `[-1 4 -1] [] 0`},
		{"names with separators", "my  dog, 2.jpg 1\nmy.jpg 2\nnot here.jpg 4\na;b.jpg 3\n", names{"a;b.jpg", "my  dog, 2.jpg", "my.jpg"}, `[3 1 2] [] 1`},
		{"spaces and no extension", "IMG 1 2\nIMG 1\n", names{"IMG 1.jpg", "IMG.jpg"}, `[2 1] [] 0`},
		{"numbers as names", "id,label\n1,2\n2,2\n3,1\n", names{"1.png", "2.png", "3.png"}, `[2 2 1] [] 0`},
		{"row numbers are no names", ",id,label\n0,1,5\n1,0,6\n", names{"0.png", "1.png"}, `[6 5] [] 0`},
		{"labels are no names", "1 0.png\n0 1.png\n", names{"0.png", "1.png"}, `[1 0] [] 0`},
		{"dots", "cat.1 0\ncat.2 1\n", names{"cat.1.jpg", "cat.2.jpg"}, `[0 1] [] 0`},
		{"accents", "café.jpg,thé\nnaïve.jpg,eau\n", names{"café.jpg", "nai\u0308ve.jpg"}, `[1 0] ["eau" "thé"] 0`},
		{"base names", "x.jpg 1\ny.jpg 2\n", names{"p/q/x.jpg", "p/y.jpg"}, `[1 2] [] 0`},
		{"the whole name wins", "x.jpg 1\np/x.jpg 2\n", names{"p/x.jpg", "x.jpg"}, `[2 1] [] 0`},
		{"another split", "train/x.jpg 1\nval/x.jpg 2\ntrain/y.jpg 3\n", names{"x.jpg", "y.jpg"}, `[2 -1] [] 2`},
		{"case tells apart", "X.jpg 1\nx.jpg 2\nx.png 3\n", names{"X.jpg", "x.jpg", "x.png"}, `[1 2 3] [] 0`},
	} {
		a, err := assign(c.text, c.images)
		if err != nil {
			t.Errorf("%s: %v", c.about, err)
		} else if got := fmt.Sprintf("%v %q %d", a.Labels, a.Classes, a.Unused); got != c.want {
			t.Errorf("%s: got %s, want %s", c.about, got, c.want)
		}
	}
}

// inShards are images of one name, each in a tar of its own.
type inShards int

func (n inShards) Len() int        { return int(n) }
func (inShards) Name(int) string   { return "0.jpg" }
func (inShards) Path(i int) string { return fmt.Sprintf("/data/%d.tar/0.jpg", i) }

func TestPathsTellManyNamesakesApart(t *testing.T) {
	const count = 3 * maxCandidates
	var want []int32
	var text strings.Builder
	for i := range int32(count) {
		want = append(want, i%7)
		fmt.Fprintf(&text, "%s%d.tar/0.jpg,%d\n", []string{"", "data/", "/data/"}[i%3], i, i%7)
	}
	if got, err := assign(text.String(), inShards(count)); err != nil || !slices.Equal(got.Labels, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	images := append(names{"p/x.jpg", "q/x.jpg", "7.png"}, three...)
	for text, want := range map[string]string{
		"\n \n":                            "is empty",
		"PK\x03\x04\x00":                   "not a text file",
		`{"a": {"b": 3}}`:                  "JSON",
		"490\n361\n171\n":                  "line 2 has one column",
		"a1.JPEG\nb2.JPEG\n":               "line 2 has a name and no label",
		"n01 tench\nn02 goldfish\n":        "no line names any",
		"a1 1\nb2 2\na1.JPEG 3\n":          `line 1 and line 3 give a1.JPEG two labels, "1" and "3"`,
		"other 7\nset 8\n":                 "no line names any",
		"x.jpg 1\n":                        "could be /data/val/p/x.jpg or /data/val/q/x.jpg",
		"a1,3,7\nb2,4,8\n":                 "up to 3 columns",
		"a1 cat train\nb2 dog val\n":       "up to 3 columns",
		"a1 3 7\nb2 4\n":                   `line 1 has the label "3 7", which may be several`,
		"a1;0,5\nb2;1\n":                   `line 1 has the label "0,5", which may be a fraction`,
		"a1 1\nb2 99999999999\n":           `line 2 has the label 99999999999, which may be a number`,
		"a1 n01 1 2 3 4\nb2 n02 1 2 3 4\n": "up to 6 columns",
		"a1,th\xe9\n":                      "--encoding",
		"\xe9.jpg,1\n":                     "--encoding",
		"a1,0\nb2,NA\nc3,1\n":              `line 2 has the label "NA"`,
		"a1 0 sea lion\nb2 1 goldfish\n":   "a number and a name",
	} {
		if _, err := assign(text, images); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// With work that is quadratic in a line's length, this would take hours.
func TestAFileOfLongLinesIsRefused(t *testing.T) {
	text := strings.Repeat(`<img src="data:image/png;base64,`+strings.Repeat("a/", 1_000_000)+"\">\n", 2)
	_, ofLabels := assign(text, three)
	_, _, ofList := Choose(textOf(text, ""), NewIndex(three, Encoding{}), Reading{}, false)
	_, _, ofClasses := ParseClasses(textOf(text, ""))
	if got := fmt.Sprint(ofLabels, ofList, ofClasses); strings.Count(got, "is JSON or XML") != 2 || !strings.Contains(got, "no class name") {
		t.Errorf("got %.500s", got)
	}
}

func FuzzAssign(f *testing.F) {
	for _, text := range sameLabels {
		f.Add(text)
	}
	f.Add("ImageId,PredictionString\na1,n01 1 2 3 4\n\"my dog\" sea lion\n")
	images := append(names{"p/x.jpg", "q/x.jpg", "my dog.jpg"}, three...)
	f.Fuzz(func(t *testing.T, data string) {
		a, err := assign(data, images)
		if err != nil || a.Kind != Class {
			return
		}
		if len(a.Labels) != len(images) || slices.Min(a.Labels) < None || a.Classes != nil && int(slices.Max(a.Labels)) >= len(a.Classes) {
			t.Fatalf("labels %v do not suit classes %q", a.Labels, a.Classes)
		}
	})
}
