package dataset

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/rqmf/rqmf/codec"
)

const (
	// pixelsEachWorker bounds the pixels that are decoded at once; a larger image runs alone.
	pixelsEachWorker = 24_000_000
	// keptBytes is the most that a worker keeps for its next image.
	keptBytes = 32 << 20
)

// A Worker is the memory that one goroutine reuses from image to image.
type Worker struct {
	// Decoder is set up for the current image.
	Decoder codec.Decoder
	// Stored and Pix are scratch memory for an image's bytes and its pixels.
	Stored, Pix []byte
}

// Decode decodes an image's bytes. The result lasts until the next call.
func (w *Worker) Decode(data []byte) (codec.Pixels, error) {
	pixels, err := w.Decoder.Decode(w.Pix, data)
	if err == nil {
		w.Pix = pixels.Pix
	}
	return pixels, err
}

// Each calls visit for each of the images, on decoder.Workers goroutines, until one call fails.
func Each(ctx context.Context, images []Image, decoder codec.Decoder, visit func(w *Worker, i int) error) error {
	var next atomic.Int64
	budget := int64(decoder.Workers) * pixelsEachWorker
	admitted := semaphore.NewWeighted(budget)
	group, ctx := errgroup.WithContext(ctx)
	for range min(decoder.Workers, len(images)) {
		group.Go(func() error {
			w := Worker{Decoder: decoder}
			for i := int(next.Add(1)) - 1; i < len(images); i = int(next.Add(1)) - 1 {
				pixels := min(int64(images[i].Width)*int64(images[i].Height), budget)
				if err := admitted.Acquire(ctx, pixels); err != nil {
					return err
				}
				w.Decoder.Workers = max(int(pixels/pixelsEachWorker), decoder.Workers/len(images), 1)
				err := visit(&w, i)
				if cap(w.Pix) > keptBytes {
					w.Stored, w.Pix = nil, nil
				}
				if admitted.Release(pixels); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}
