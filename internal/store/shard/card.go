package shard

import (
	"bytes"
	"encoding/json"
	"maps"
	"path"
	"slices"
	"strings"
)

// CardName is where Hugging Face's datasets looks for the metadata of a dataset card, which leaves README.md to the user.
const CardName = ".huggingface.yaml"

const cardStart = "# rqmf writes this for Hugging Face's datasets, unless this line is removed.\n"

// IsCard reports whether a job may replace a file of that name.
func IsCard(text []byte) bool { return bytes.HasPrefix(text, []byte(cardStart)) }

// A Card declares the shards and every member that some sample has. Without
// that, datasets takes the manifest for the data, and the first samples for all.
type Card struct {
	members map[string]bool
	kind    LabelKind
}

// Add takes in the entries of a shard.
func (c *Card) Add(entries []Entry) {
	if c.members == nil {
		c.members = map[string]bool{}
	}
	for i := range entries {
		if e := &entries[i]; e.Status == OK && e.Labelled {
			c.kind = e.LabelKind()
		}
		for _, ext := range entries[i].Extras {
			c.members[ext] = true
		}
	}
}

// Marshal returns the card's file, which is YAML in the form of JSON.
func (c *Card) Marshal(classes []string) []byte {
	type object = map[string]any
	var class any = "int64"
	if classes != nil && len(slices.Compact(slices.Sorted(slices.Values(classes)))) == len(classes) { // it refuses a name twice
		class = object{"class_label": object{"names": classes}}
	}
	features := []object{{"name": ImageExt, "dtype": "image"}}
	switch c.kind {
	case OneClass:
		features = append(features, object{"name": LabelExt, "dtype": class})
	case Multi:
		features = append(features, object{"name": OtherLabelExt, "sequence": class})
	case Number:
		features = append(features, object{"name": OtherLabelExt, "dtype": "float64"})
	}
	for _, ext := range slices.Sorted(maps.Keys(c.members)) {
		features = append(features, object{"name": ext, "dtype": typeOf(ext)})
	}
	features = append(features, object{"name": "__key__", "dtype": "string"}, object{"name": "__url__", "dtype": "string"})
	text := bytes.NewBufferString(cardStart)
	encoder := json.NewEncoder(text)
	encoder.SetIndent("", " ")
	_ = encoder.Encode(object{ // it holds only text
		"configs":      []object{{"config_name": "default", "data_files": "shard-*.tar"}},
		"dataset_info": object{"features": features},
	})
	return text.Bytes()
}

// typeOf returns that of a member as datasets decodes it, by the last part of its suffix.
func typeOf(ext string) string {
	switch strings.ToLower(path.Ext("." + ext)[1:]) {
	case "txt", "text", "transcript":
		return "string"
	case "cls", "cls2", "index", "inx", "id":
		return "int64"
	case "json", "jsn", "npy", "mp", "msg", "cbor":
		return "json"
	case "png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "pgm", "ppm":
		return "image"
	}
	return "binary"
}
