package labels

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

var numbered = names{"0.jpg", "1.jpg", "2.jpg"}

// outcome gives the labels, classes, or the error.
func outcome(text string, images names, how options) string {
	a, err := assignWith(text, images, how)
	if err != nil {
		return "error: " + err.Error()
	}
	if a.Kind != Class {
		return fmt.Sprintf("%s %s %q", a.Kind, strings.Join(a.Texts, "/"), a.Classes)
	}
	return strings.TrimSpace(fmt.Sprintf("%v %q %s", a.Labels, a.Classes, a.OtherFolder))
}

func TestColumns(t *testing.T) {
	label := func(column string) options { return options{Reading: Reading{LabelColumn: column}} }
	for _, c := range []struct {
		about, text string
		images      names
		how         options
		want        string
	}{
		{"a header beats what looks like boxes", "file,split,label,w,h,bytes\na1,train,3,9,9,60\nb2,val,7,9,9,61\n", three, options{}, `[3 7 -1] []`},
		{"names far to the right", "a,b,c,d,e,f,g,h,i,Datei,Art\n,,,,,,,,,a1.JPEG,3\n,,,,,,,,,b2.JPEG,7\n", three, label("Art"), `[3 7 -1] []`},
		{"R has no title over row numbers", "\"id\" \"label\"\n\"1\" 2 7\n\"2\" 0 8\n\"3\" 1 9\n", numbered, options{}, `[8 9 7] []`},
		{"an empty last title", "\"id\",\"label\",\"\"\n\"1\",\"0\",\"7\"\n\"0\",\"1\",\"8\"\n", numbered, label("2"), `[1 0 -1] []`},
		{"a header beats row numbers", "index,id,label\n0,1,7\n1,2,8\n2,0,9\n", numbered, options{}, `[9 7 8] []`},
		{"even those that name more", "row,image_id,label\n0,2,7\n1,50,8\n2,0,9\n", numbered, options{}, `[9 -1 7] []`},
		{"below a title", "My labels\n,id,label\n0,1,7\n1,2,8\n2,0,9\n", numbered, options{}, `[9 7 8] []`},
		{"ids and names that agree", "id,filename,label\n0,0.jpg,4\n1,1.jpg,5\n", numbered, options{}, `[4 5 -1] []`},
		{"a class that is also a name", "file,name,label\na1,b2,1\nb2,b2,1\nc3,b2,2\n", three, options{}, `[1 1 2] []`},
		{"an image called image", "image,label\nimage,1\na1,2\n", names{"a1.jpg", "image.jpg"}, options{}, `[2 1] []`},
		{"a class called target", "my pic 0 target\nmy pic 1 cat\n", names{"my pic 0.jpg", "my pic 1.jpg"}, options{}, `[1 0] ["cat" "target"]`},
		{"a number and its name", "file,class_id,class_name\na1,4,pug\nb2,2,collie\n", three, options{}, `[4 2 -1] []`},
		{"label beats its kin", "file,category,label\na1,dog,1\nb2,dog,2\n", three, options{}, `[1 2 -1] []`},
		{"boxes under a header", "file,breed,xmin,ymin,xmax,ymax\na1,pug,1,2,3,4\nb2,collie,1,2,3,4\n", three, options{}, `[1 0 -1] ["collie" "pug"]`},
		{"by header", "file,age,kind\na1,30,2\nb2,41,0\n", three, label("Kind"), `[2 0 -1] []`},
		{"by number", "a1 30 2\nb2 41 0\n", three, label("2"), `[30 41 -1] []`},
		{"by a foreign header", "Nr;Bild;Art\n0;2;5\n1;0;6\n2;1;7\n", numbered, options{Reading: Reading{NameColumn: "Bild", LabelColumn: "Art"}}, `[6 7 5] []`},
		{"row numbers on request", ",label\n0,5\n1,6\n", numbered, options{Reading: Reading{NameColumn: "1"}}, `[5 6 -1] []`},
		{"negative among names", "a1,cat\nb2,dog\nc3,-1\n", three, options{}, `[0 1 -1] ["cat" "dog"]`},
		{"an odd class that is listed", "a1,None\nb2,7\nc3,dog\n", three, options{Rules: Rules{Classes: []string{"dog", "None", "7"}}}, `[1 0 2] ["7" "None" "dog"]`},
		{"JSON Lines", `{"label": 2, "file_name": "b2.JPEG", "box": [1, 2]}` + "\n\n" + `{"file_name": "c3.png", "label": null}` + "\r\n" + `{"file_name": "a1.JPEG", "label": 5.0}`,
			three, options{}, `[5 2 -1] []`},
		{"a JSON array", `[{"id": 2, "kind": "the\u0301"},` + "\n" + `{"id": 0, "kind": "thé"}]`, numbered, options{}, `[0 -1 0] ["thé"]`},
		{"a JSON key", `{"path": "a1", "age": 3, "indoor": true}` + "\n" + `{"path": "b2", "age": 4, "indoor": false}`, three, label("indoor"), `[1 0 -1] ["false" "true"]`},
		{"another folder", "old/a1.JPEG 1\n", three, options{}, `[1 -1 -1] [] line 1 has "old/a1.JPEG" for /data/val/a1.JPEG`},
	} {
		if got := outcome(c.text, c.images, c.how); got != c.want {
			t.Errorf("%s: got %s, want %s", c.about, got, c.want)
		}
	}
}

func TestTwoReadingsNameTheFlag(t *testing.T) {
	images := slices.Concat(three, numbered)
	for _, c := range []struct{ text, want string }{
		{"0,1\n1,2\n2,0\n", "--name-column"},
		{"row,id,label\n0,70,1\n1,71,2\n", "--name-column"},
		{"left,right,label\na1,b2,1\nb2,a1,0\n", "--name-column"},
		{"file,label,fold\na1,,1\nb2,,2\n", `column "label" has no label`},
		{"file,breed,fold\na1,,1\nb2,,2\n", "--label-column"},
		{"a1,,1\nb2,,2\n", "--label-column"},
		{"file,class,target\na1,1,0\nb2,2,0\n", "--label-column"},
		{"file,label1,label2\na1,1,0\nb2,2,0\n", "--label-column"},
		{"file,split\na1,train\nb2,val\n", `--label-column "split"`},
		{"Bild,Teil,Art,B,H,Bytes\na1,x,3,9,9,60\nb2,y,7,9,9,61\n", "--label-column"},
		{"a1,cat\nb2,dog\nc3,N/A\n", "--classes"},
		{"a1,cat\nb2,dog\nc3,#REF!\n", "--classes"},
		{"a1,cat\nb2,dog\nc3,3\n", "--classes"},
		{"train/a1.JPEG 1\n", "no line names any"},
	} {
		if got := outcome(c.text, images, options{}); !strings.HasPrefix(got, "error") || !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want an error with %s", c.text, got, c.want)
		}
	}
}

func TestBadColumnsAndJSON(t *testing.T) {
	const table = "file,age,kind\na1,30,2\nb2,41,0\n"
	for _, c := range []struct {
		text string
		how  options
		want string
	}{
		{table, options{Reading: Reading{LabelColumn: "sort"}}, `one of ["file" "age" "kind"]`},
		{table, options{Reading: Reading{NameColumn: "photo"}}, `no column is headed "photo"`},
		{table, options{Reading: Reading{NameColumn: "age"}}, "column age names none"},
		{table, options{Reading: Reading{LabelColumn: "9"}}, "column 9 has no label"},
		{"file,kind\na1,collie, rough\n", options{Reading: Reading{LabelColumn: "kind"}}, "put quotes"},
		{`{"file_name": "a1", "text": "a heron"}`, options{}, `--label-column "text"`},
		{`{"file_name": "a1", "label": [1.5, 2]}`, options{}, `"1.5" among classes`},
		{`{"file_name": "a1", "label": 1}` + "\n" + `{"file_name": "b2", "la`, options{}, "line 2 is not a whole JSON object"},
		{`[{"file_name": "a1", "label": 1}`, options{}, "JSON"},
		{`{"images": [{"file_name": "a1.JPEG"}], "annotations": []}`, options{}, "not one object for each image"},
	} {
		if got := outcome(c.text, three, c.how); !strings.HasPrefix(got, "error") || !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want an error with %s", c.text, got, c.want)
		}
	}
}

func TestEncodings(t *testing.T) {
	padding := strings.Repeat("# no accent for a long while\n", 400)
	for about, content := range map[string]string{
		"UTF-8":        padding + "a1,thé – Öl\nb2,€\n",
		"marked":       "\ufeffa1,the\u0301 – Öl\n\ufeffb2,€\n",
		"UTF-16":       utf16(padding + "a1,thé – Öl\r\nb2,€\r\n"),
		"big-endian":   "\xfe\xff\x00a\x001\x00,\x00t\x00h\x00\xe9\x00 \x20\x13\x00 \x00\xd6\x00l\x00\n\x00b\x002\x00,\x20\xac",
		"Windows-1252": padding + "a1,th\xe9 \x96 \xd6l\nb2,\x80",
	} {
		if got := outcome(content, three, options{encoding: "windows-1252"}); got != `[0 1 -1] ["thé – Öl" "€"]` {
			t.Errorf("%s: got %s", about, got)
		}
	}
}

func TestChoose(t *testing.T) {
	images := names{"pie/1.jpg", "pie/2.jpg", "soup/my bowl, 3.jpg", "soup/4.jpg"}
	for text, want := range map[string]string{
		"soup/4\npie/1\npie/1\n":                    "[0 3] 0",
		"my bowl, 3\npie/9\n":                       "[2] 1",
		"filename\r\n2.jpg\r\n4.jpg\r\n":            "[1 3] 0",
		"2\n4\n":                                    "[1 3] 0",
		"1 soup/4.jpg\n2 pie/2.jpg\n":               "[1 3] 0",
		"pie/1.jpg 0\nsoup/my bowl, 3.jpg 1\n":      "[0 2] 0",
		"id,label\n4,1\n":                           "[3] 0",
		`{"file_name": "pie/2.jpg", "text": "pie"}`: "[1] 0",
	} {
		chosen, fit, err := Choose(textOf(text, ""), NewIndex(images, Encoding{}), Reading{}, false)
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := fmt.Sprint(chosen, fit.Unused); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestDoubtfulColumns(t *testing.T) {
	for text, want := range map[string]string{
		"1 a1.JPEG\n2 b2.JPEG\n3 c3.png\n":                                 "count the lines",
		"image,tags\na1,haze primary\nb2,clear water\n":                    "--label-kind multi",
		"id,label\na1,0\n" + strings.Join(series("x%d,0\n", 0, 1, 10), ""): "sample submission",
		"a1 1\nb2 2\nc3 3\n":                                               "",
		"label,file\n1,a1\n2,b2\n3,c3\n":                                   "",
		"image,tags\na1,haze\nb2,clear\n":                                  "",
	} {
		if got := outcome(text, three, options{}); strings.HasPrefix(got, "error") != (want != "") || !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %q", text, got, want)
		}
		if got := outcome(text, three, options{Rules: Rules{Kind: Class}}); strings.HasPrefix(got, "error") {
			t.Errorf("%q is meant, and gives %s", text, got)
		}
	}
}

func TestKinds(t *testing.T) {
	for _, c := range []struct {
		text string
		kind Kind
		want string
	}{
		{"a1 12.5\nb2 -1\nc3 3\n", "", "number 12.5/-1.0/3.0 []"},
		{"a1,1e-3\nb2,NaN\nc3,\n", "", "number 0.001// []"},
		{"a1,-35\nb2,20\n", "", "--label-kind number, or --label-kind class"},
		{"a1,-35\nb2,20\n", Number, "number -35.0/20.0/ []"},
		{"a1,-35\nb2,20\nc3,-1\n", Class, `[0 1 -1] ["-35" "20"]`},
		{"a1;0,5\nb2;1,250\n", Number, "number 0.5/1.25/ []"},
		{"a1;1,234\nb2;7\n", Number, "no plain number"},
		{"a1,cat\nb2,2.5\n", "", `"2.5" among classes`},
		{"a1,Edema|Mass\nb2,No Finding\nc3,Mass\n", "", "--label-kind multi, or --label-kind class"},
		{"a1,Mass|Edema\nb2,No Finding\nc3,\n", Multi, `multi [0,1]/[2]/ ["Edema" "Mass" "No Finding"]`},
		{"a1,Mass\nb2,No Finding\n", Multi, `multi [0]/[1]/ ["Mass" "No Finding"]`},
		{"a1,a|b\nb2,c\n", Class, `[0 1 -1] ["a|b" "c"]`},
		{"a1,haze primary\nb2,primary\n", Multi, `multi [0,1]/[1]/ ["haze" "primary"]`},
		{"a1,16 0\nb2,7\n", Multi, "multi [0,16]/[7]/ []"},
		{"a1,sea lion\nb2,sea cow\na1,dog\na1,dog\n", Multi, `multi [0,2]/[1]/ ["dog" "sea cow" "sea lion"]`},
		{`a1,"['sea lion', ""it's""]"` + "\nb2,[]\nc3,['ant' 'bee']\n", "", `multi [2,3]/[]/[0,1] ["ant" "bee" "it's" "sea lion"]`},
		{`{"id": "a1", "label": [9, 2]}` + "\n" + `{"id": "b2", "label": 4}`, "", "multi [2,9]/[4]/ []"},
		{`{"id": "a1", "label": ["7up", "e"]}`, "", `multi [0,1]// ["7up" "e"]`},
		{"a1,[0 1 1]\nb2,[1 0 0]\nc3,[0 0 0]\n", "", "multi [1,2]/[0]/[] []"},
		{"id,PredictionString\na1,n02 1 2 3 4 n01 1 2 3 4\nb2,n01 1 2 3 4\n", "", `multi [0,1]/[0]/ ["n01" "n02"]`},
		{"file,label\na1,Jet 737 300 400 500\nb2,Jet 747 100 200 400\n", "", `[0 1 -1] ["Jet 737 300 400 500" "Jet 747 100 200 400"]`},
	} {
		if got := outcome(c.text, three, options{Rules: Rules{Kind: c.kind}}); !strings.Contains(got, c.want) {
			t.Errorf("%q as %q: got %s, want %s", c.text, c.kind, got, c.want)
		}
	}
}
