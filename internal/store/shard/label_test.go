package shard

import (
	"bytes"
	"fmt"
	"testing"
)

func TestLabelsOfEachKindSurviveTheIndexAndItsLoss(t *testing.T) {
	for text, want := range map[string]string{
		"": "class [] 0", "3": "class [3] 0", "[0,2]": "multi [0 2] 0", "[]": "multi [] 0", "-35.0": "number [] -35", "1e+21": "number [] 1e+21",
	} {
		e := Entry{Name: "a.jpg", Key: "a", Status: OK, SourceHash: Hash{1, 15: 255}}
		var blocks bytes.Buffer
		if !e.SetLabel(text) || PlaceInTar(&blocks, &e, Sample{Image: []byte("x")}, 0) != nil {
			t.Fatalf("%q is refused", text)
		}
		x, err := ParseIndex((&Index{Entries: []Entry{e}}).Marshal())
		if err != nil || x.Entries[0].SourceHash != e.SourceHash {
			t.Fatalf("%q: got %+v, %v", text, x, err)
		}
		for _, back := range []Entry{x.Entries[0], Salvage(bytes.NewReader(blocks.Bytes()), int64(blocks.Len())).Entries[0]} {
			if got := fmt.Sprint(back.LabelKind(), " ", back.Classes(), back.Number()); got != want || back.LabelText() != text || back.Extras != nil {
				t.Errorf("%q: got %s from %+v, want %s", text, got, back, want)
			}
		}
	}
	for _, text := range []string{"cat", "[-1]", "[a]", "1.2.3"} {
		if new(Entry).SetLabel(text) {
			t.Errorf("%q is taken for a label", text)
		}
	}
}

func TestARowHidesTheKeysOfTheJSONMember(t *testing.T) {
	got := Columns([]Member{{Ext: RowExt, Data: []byte(`{"a":1}`)}, {Ext: "json", Data: []byte(`{"a":2,"b":"x"}`)}, {Ext: "txt", Data: []byte(`{"c":3}`)}})
	if text := fmt.Sprintf("%s", got); text != `map[a:1 b:"x"]` {
		t.Errorf("got %s", text)
	}
}
