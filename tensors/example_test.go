package tensors_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"log"
	"os"
	"path/filepath"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/cpu"
	"github.com/rqmf/rqmf/tensors"
)

func gradient(width, height int) image.Image {
	img := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			img.Set(x, y, color.RGBA{R: uint8(x), G: uint8(y), B: uint8(x + y), A: 255})
		}
	}
	return img
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func ExampleFactor() {
	planes := tensors.Patches(gradient(160, 120))
	factors, err := tensors.Factor(context.Background(), cpu.New(0), planes, tensors.FactorOptions{Rank: 4})
	check(err)
	for i, f := range factors {
		fmt.Println("Y", planes[i].Shape(), "U", f.U.Shape(), "V", f.V.Shape())
	}
	// Output:
	// Y (300, 64) U (300, 4) V (64, 4)
	// Y (80, 64) U (80, 4) V (64, 4)
	// Y (80, 64) U (80, 4) V (64, 4)
}

func ExampleReadFactors() {
	var file bytes.Buffer
	check(codec.Encode(&file, gradient(160, 120), &codec.Options{Profile: codec.Paper, Paper: codec.PaperOptions{Rank: 6}}))

	planes, err := tensors.ReadFactors(file.Bytes())
	check(err)
	for _, p := range planes {
		fmt.Println("plane", p.Plane, "U", p.U.Shape(), "V", p.V.Shape())
	}
	// Output:
	// plane 0 U (300, 6) V (64, 6)
	// plane 1 U (80, 3) V (64, 3)
	// plane 2 U (80, 3) V (64, 3)
}

func ExampleLoadFloat32() {
	// Make a dataset of two classes.
	folder, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(folder)
	for class, img := range map[string]image.Image{"tall": gradient(90, 160), "wide": gradient(200, 120)} {
		var file bytes.Buffer
		check(png.Encode(&file, img))
		check(os.MkdirAll(filepath.Join(folder, "photos", class), 0o777))
		check(os.WriteFile(filepath.Join(folder, "photos", class, "1.png"), file.Bytes(), 0o666))
	}
	job := batch.Job{Inputs: []string{filepath.Join(folder, "photos")}, Output: filepath.Join(folder, "small")}
	_, err = job.Run(context.Background())
	check(err)

	dataset, err := batch.Open(job.Output)
	check(err)
	defer dataset.Close()
	b, err := tensors.LoadFloat32(context.Background(), dataset, []int{1, 0}, tensors.ImageNet())
	check(err)
	fmt.Println(b.Images.Shape(), b.Images.Dtype(), b.Labels.Int64s(), dataset.Classes())
	// Output: (2, 3, 224, 224) float32 [1 0] [tall wide]
}
