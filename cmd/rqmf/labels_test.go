package main

import (
	"os"
	"testing"
)

func TestLabelsFieldsAndRepeatsAreShown(t *testing.T) {
	amongPhotos(t)
	photo, err := os.ReadFile("in/cats/a.png")
	mustSucceed(t, err)
	for name, content := range map[string]string{
		"cats/again.png": string(photo), "cats/a.txt": "a cat", "cats/key.json": `{"key": "secret"}`,
		"cats/t.csv": "file,tags,age\na.png,x|y,2.5\nb.v2.png,y,-3\nagain.png,y,\n",
	} {
		putFile(t, "in/"+name, []byte(content))
	}
	const multi = "compress in/cats -o out --label-column tags --label-kind multi"
	rqmf(t, multi+" --dry-run").prints("x, y; an image may have several", "fields       age, txt", "kept files   t.csv", "left behind  key.json")
	rqmf(t, multi).exits(exitDone)
	rqmf(t, "info out").prints("x (1), y (3)", "fields       age, txt", "stored twice 1 original, such as a.png and again.png")
	rqmf(t, "info out --list").prints("a.png\tok\t[0,1]\t")

	rqmf(t, "compress in/cats -o ages --label-column age").prints("each label is a number", "no label     1 image")
	rqmf(t, "info ages").prints("numbers from -3 to 2.5", "tags, txt")
	rqmf(t, "compress in/cats -o both --label-column age --label-column tags").exits(exitUsage, "given twice")
	rqmf(t, "compress in/cats -o both --encoding klingon").exits(exitUsage, "windows-1252")
}

func TestEachSplitGetsItsCommand(t *testing.T) {
	amongPhotos(t)
	mustSucceed(t, os.CopyFS("set/train", os.DirFS("in")))
	mustSucceed(t, os.CopyFS("set/val/dogs", os.DirFS("in/dogs")))
	rqmf(t, "compress set -o out -q 50").exits(exitFailed,
		"\n  rqmf compress set -q 50 --include 'train/*' -o out-train\n  rqmf compress set -q 50 --include 'val/*' --classes out-train -o out-val\n")
	rqmf(t, "compress set --include train/* -o out-train").exits(exitDone)
	rqmf(t, "compress set --include val/* --classes out-train -o out-val").exits(exitDone)
	rqmf(t, "info out-val").prints("cats (0), dogs (2)")
}
