package main

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"log"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/tensors"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func main() {
	ctx, done := context.Background(), 0
	job := batch.Job{
		Inputs: []string{"photos"}, Output: "small",
		Options: codec.Options{Quality: 60}, Backend: cpu.New(0),
		OnProgress: func(p batch.Progress) { done = p.Done },
	}
	summary, err := job.Run(ctx)
	check(err)
	fmt.Printf("compressed %d images, and was told of %d\n", summary.Images, done)

	dataset, err := batch.Open("small")
	check(err)
	defer dataset.Close()
	for i := range dataset.Len() {
		data, err := dataset.Bytes(i)
		check(err)
		img, format, err := image.Decode(bytes.NewReader(data))
		check(err)
		entry, size := dataset.Entry(i), img.Bounds().Size()
		fmt.Printf("%s is %s, %dx%d, of class %s\n", entry.Name, format, size.X, size.Y, dataset.Classes()[entry.Label])
	}

	b, err := tensors.LoadFloat32(ctx, dataset, []int{2, 0}, tensors.ImageNet())
	check(err)
	fmt.Println("a batch of", b.Images.Shape(), "with labels", b.Labels.Int64s())
}
