package parquet

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var pyarrowFiles = []string{"snappy-dictionary", "zstd-v2", "gzip-mixed", "plain-checked", "lz4-delta"}

func readFile(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

type sample struct {
	Row
	image, others string
}

// readRows reads every step-th row, from the first that is given.
func readRows(file io.ReaderAt, size int, choice Choice, first, step int64) (samples []sample, classes []string, err error) {
	table, err := Open(file, int64(size), choice)
	if err != nil {
		return nil, nil, err
	}
	for k, group := range table.Groups {
		rows, err := table.List(k)
		if err != nil {
			return nil, nil, err
		}
		cursor := table.Cursor(k, step > 1)
		defer cursor.Close()
		for ; first < group.First+group.Rows; first += step {
			image, others, err := cursor.Read(first)
			if err != nil {
				return nil, nil, err
			}
			samples = append(samples, sample{rows[first-group.First], string(image), string(others)})
		}
	}
	return samples, table.Classes, nil
}

func readAll(data []byte, choice Choice) ([]sample, []string, error) {
	return readRows(bytes.NewReader(data), len(data), choice, 0, 1)
}

func mustRead(t *testing.T, name string, choice Choice) ([]sample, []string) {
	t.Helper()
	samples, classes, err := readAll(readFile(t, name+".parquet"), choice)
	if err != nil {
		t.Fatal(err)
	}
	return samples, classes
}

func drawn(t *testing.T, i int) sample {
	name := fmt.Sprintf("%s/%02d.png", []string{"cat", "dog", "eel"}[i/4], i)
	return sample{Row: Row{Name: name, Label: fmt.Sprint(i / 4)}, image: string(readFile(t, "folder/"+name))}
}

func TestAnyRunOfRowsInEveryEncoding(t *testing.T) {
	for _, name := range pyarrowFiles {
		data := readFile(t, name+".parquet")
		for first := range 12 {
			for _, step := range []int{1, 3} {
				var want []sample
				for i := first; i < 12; i += step {
					s := drawn(t, i)
					s.others = `{"row":[` + strings.TrimSuffix(strings.Repeat(fmt.Sprint(i, ","), i), ",") + "]}"
					want = append(want, s)
				}
				got, _, err := readRows(bytes.NewReader(data), len(data), Choice{}, int64(first), int64(step))
				if err != nil || !reflect.DeepEqual(got, want) {
					t.Fatalf("%s from row %d in steps of %d: got %v, %.60q", name, first, step, err, fmt.Sprint(got))
				}
			}
		}
	}
}

func TestEarlierPagesAreNotUnpacked(t *testing.T) {
	data := readFile(t, "plain-checked.parquet")
	data[bytes.Index(data, []byte(drawn(t, 0).image))+50]++
	if _, _, err := readAll(data, Choice{}); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Errorf("a page with a wrong checksum gave %v", err)
	}
	if _, _, err := readRows(bytes.NewReader(data), len(data), Choice{}, 2, 1); err != nil {
		t.Errorf("the rows after it gave %v", err)
	}
}

func TestNullsAndRepeatedImages(t *testing.T) {
	image := drawn(t, 0).image
	for _, name := range []string{"nulls-v1", "nulls-v2"} {
		var got []string
		samples, _ := mustRead(t, name, Choice{})
		for _, s := range samples {
			got = append(got, s.Name+s.image)
		}
		if !slices.Equal(got, []string{"", "", "a" + image, "", "c", image}) {
			t.Errorf("%s: got %.8q", name, got)
		}
	}
}

func TestHuggingFace(t *testing.T) {
	samples, classes := mustRead(t, "hub/data/train-00001-of-00002", Choice{})
	if len(samples) != 6 || samples[5] != drawn(t, 11) || fmt.Sprint(classes) != "[cat dog eel]" {
		t.Errorf("got %d rows of the classes %q", len(samples), classes)
	}
}

func TestChosenColumns(t *testing.T) {
	for _, c := range []struct {
		file   string
		choice Choice
		want   string
	}{
		{"two-labels", Choice{Label: "fine"}, `[bee ant cow] |2 |-1 |0 |1 {"coarse":0,"tags":null}`},
		{"two-labels", Choice{Label: "3", Name: "fine"}, `[x y] 2|0 -1|1 0|1 1|0 {"tags":null}`},
		{"two-labels", Choice{NoLabels: true}, `[] | | | | {"fine":1,"coarse":0,"tags":null}`},
		{"odd-labels", Choice{Label: "pandas"}, `[] |1.0 | {"label":[0,1],"score":1.0,"minus":-2}`},
		{"odd-labels", Choice{Label: "score"}, `[] |0.5 |1.0 {"label":[0,1],`},
		{"two-labels", Choice{Label: "kind", Partitions: PartitionsOf("a=1/x/kind=sea%20lion/year=2020/to=__HIVE_DEFAULT_PARTITION__/0.parquet")},
			`[] |sea lion |sea lion |sea lion |sea lion {"fine":1,"coarse":0,"tags":null,"year":2020,"to":null}`},
	} {
		samples, classes := mustRead(t, c.file, c.choice)
		got := fmt.Sprint(classes)
		for _, s := range samples {
			got += fmt.Sprintf(" %s|%s", s.Name, s.Label)
		}
		if got += " " + samples[len(samples)-1].others; !strings.HasPrefix(got, c.want) {
			t.Errorf("%s with %+v: got %s, want %s", c.file, c.choice, got, c.want)
		}
	}
	samples, _ := mustRead(t, "two-images", Choice{Image: "a"})
	if samples[0].Label != "dog" || samples[1].Row != (Row{Place: "000001"}) || samples[1].image != "" || samples[2].image != drawn(t, 2).image {
		t.Errorf("got %.200q", fmt.Sprint(samples))
	}
}

func TestEachImageOfAListIsASample(t *testing.T) {
	for _, name := range []string{"lists-v1", "lists-v2"} {
		for column, third := range map[string]string{"": "named.png", "bare": "000000-2"} {
			var got []string
			samples, classes := mustRead(t, name, Choice{Image: column})
			for i, s := range samples {
				if number := []int{0, 1, 2, -1, 3, 4, 5}[i]; number < 0 && s.image != "" || number >= 0 && s.image != drawn(t, number).image {
					t.Errorf("%s: sample %d has another image", name, i)
				}
				got = append(got, s.Name+s.Place+s.Label+s.others[len(s.others)-3:][:1])
			}
			want := "000000-0[2,0]a 000000-1[2,0]a " + third + "[2,0]a 000001-0b 000002-0[]c 000003-0[1]d 000003-1[1]d"
			if strings.Join(got, " ") != want || len(classes) != 3 {
				t.Errorf("%s, column %q: got %q of the classes %q", name, column, got, classes)
			}
		}
	}
}

func TestUnclearColumnsNameTheFlag(t *testing.T) {
	for _, c := range []struct {
		file   string
		choice Choice
		want   string
	}{
		{"two-labels", Choice{}, `"fine", "coarse"; pick one with --label-column`},
		{"two-images", Choice{}, `"a", "b"; pick one with --image-column`},
		{"two-images", Choice{Image: "class"}, `"class" does not hold the bytes of images`},
		{"two-images", Choice{Image: "4"}, `--image-column 4 is none of its columns, which are "a", "b", "class"`},
		{"no-images", Choice{}, `no column holds the bytes of images (it has "url"); --image-column`},
		{"odd-labels", Choice{Name: "label"}, "pick another with --name-column"},
	} {
		if _, _, err := readAll(readFile(t, c.file+".parquet"), c.choice); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %+v: got %v, want %s", c.file, c.choice, err, c.want)
		}
	}
}

func TestEveryTypeAsJSON(t *testing.T) {
	const want = `{"text":"é \"q\"\n","yes":true,"small":-3,"u32":4294967295,"u64":18446744073709551615,"tenth":0.1,"nan":"NaN",` +
		`"price":-12.05,"day":"1969-07-20","clock":"20:17:40.5","local":"1969-07-20T20:17:40.5","utc":"1969-07-20T20:17:40.5Z",` +
		`"raw":"AP8=","id":"00000000-0000-0000-0000-0000000000ff","boxes":[{"at":[1.0,2.5],"id":7},null,{"at":[],"id":null}],` +
		`"grid":[[1,null],[],[3]],"map":[{"key":"k","value":1}],"none":null}`
	samples, _ := mustRead(t, "types", Choice{Image: "image"})
	if samples[1].others != want || strings.Count(samples[0].others, ":null") != 18 {
		t.Errorf("got\n%s\n%s\nwant nulls and\n%s", samples[0].others, samples[1].others, want)
	}
}

func TestCutFiles(t *testing.T) {
	data := readFile(t, "snappy-dictionary.parquet")
	for size := range len(data) {
		if _, _, err := readAll(data[:size], Choice{}); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Fatalf("cut to %d bytes: got %v", size, err)
		}
	}
	clear(data[4 : len(data)/3])
	if _, _, err := readAll(data, Choice{}); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Errorf("with a hole of zeros: got %v", err)
	}
}

// FuzzRead finds panics that escape, and loops that do not end.
func FuzzRead(f *testing.F) {
	for _, name := range append(pyarrowFiles, "two-labels", "types") {
		f.Add(readFile(f, name+".parquet"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if samples, _, err := readAll(data, Choice{NoLabels: true}); err != nil && samples != nil {
			t.Errorf("both rows and %v", err)
		}
	})
}
