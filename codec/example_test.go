package codec_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"log"

	"github.com/rqmf/rqmf/codec"
)

func ramp() image.Image {
	img := image.NewGray(image.Rect(0, 0, 256, 128))
	for i := range img.Pix {
		img.Pix[i] = uint8(i)
	}
	return img
}

func ExampleEncode() {
	var file bytes.Buffer
	if err := codec.Encode(&file, ramp(), &codec.Options{Quality: 60}); err != nil {
		log.Fatal(err)
	}
	img, format, err := image.Decode(&file)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(format, img.Bounds().Size())
	// Output: rqmf (256,128)
}

func ExampleEncoder() {
	encoder, err := codec.NewEncoder(codec.Options{Profile: codec.Paper, Paper: codec.PaperOptions{Rank: 4}}, nil, 0)
	if err != nil {
		log.Fatal(err)
	}
	encoded, err := encoder.Encode(context.Background(), ramp())
	if err != nil {
		log.Fatal(err)
	}
	pixels, err := codec.Decoder{}.Decode(nil, encoded.Data)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(pixels.Profile, pixels.Grey, len(pixels.Pix))
	// Output: paper true 32768
}
