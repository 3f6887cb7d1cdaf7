// Draw writes photo-like images, as JPEG and PNG, into one folder for each class.
//
//	go run ./internal/synth/cmd/draw [-n COUNT] FOLDER
package main

import (
	"bytes"
	"flag"
	"fmt"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"runtime"

	"github.com/rqmf/rqmf/internal/parallel"
	"github.com/rqmf/rqmf/internal/synth"
)

func main() {
	count := flag.Int("n", 60, "how many images to draw")
	flag.Parse()
	if flag.NArg() != 1 {
		fmt.Fprintln(os.Stderr, "usage: draw [-n COUNT] FOLDER")
		os.Exit(2)
	}
	if err := parallel.For(*count, runtime.GOMAXPROCS(0), func(i int) error { return draw(flag.Arg(0), i) }); err != nil {
		fmt.Fprintln(os.Stderr, "draw:", err)
		os.Exit(1)
	}
}

// draw writes image i. Like ImageNet's, most are JPEGs of high quality and about 0.2 MP.
func draw(root string, i int) error {
	sizes := [...][2]int{{500, 375}, {500, 333}, {375, 500}, {640, 480}}
	size := sizes[i%len(sizes)]
	photo := synth.Photo(uint64(i), size[0], size[1])
	var file bytes.Buffer
	var err error
	extension := "jpg"
	if i%10 == 9 {
		extension, err = "png", png.Encode(&file, photo)
	} else {
		err = jpeg.Encode(&file, photo, &jpeg.Options{Quality: 95})
	}
	if err != nil {
		return err
	}
	folder := filepath.Join(root, synth.Kinds[i%len(synth.Kinds)])
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(folder, fmt.Sprintf("%04d.%s", i, extension)), file.Bytes(), 0o666)
}
