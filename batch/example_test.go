package batch_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/png"
	"log"
	"os"
	"path/filepath"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
)

func Example() {
	folder := folderWithPhotos("cats/tom.png", "dogs/rex.png")
	defer func() { must(os.RemoveAll(folder)) }()

	job := batch.Job{
		Inputs:  []string{filepath.Join(folder, "photos")},
		Output:  filepath.Join(folder, "packed"),
		Options: codec.Options{Quality: 60},
		OnSkip:  func(path string, cause error) { log.Printf("skipped %s: %v", path, cause) },
	}
	summary, err := job.Run(context.Background())
	must(err)
	fmt.Println(summary.Images, "images")

	data, err := batch.Open(job.Output)
	must(err)
	defer func() { must(data.Close()) }()
	for i := range data.Len() {
		img, err := data.Image(i)
		must(err)
		entry := data.Entry(i)
		fmt.Println(entry.Name, data.Classes()[entry.Label], img.Bounds().Size())
	}
	// Output:
	// 2 images
	// cats/tom.png cats (64,48)
	// dogs/rex.png dogs (64,48)
}

func folderWithPhotos(names ...string) string {
	folder, err := os.MkdirTemp("", "example")
	must(err)
	var photo bytes.Buffer
	must(png.Encode(&photo, image.NewGray(image.Rect(0, 0, 64, 48))))
	for _, name := range names {
		path := filepath.Join(folder, "photos", name)
		must(os.MkdirAll(filepath.Dir(path), 0o777))
		must(os.WriteFile(path, photo.Bytes(), 0o666))
	}
	return folder
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
